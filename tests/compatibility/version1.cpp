// A program written against version 1, which uses its whole API. It is frozen: if it breaks, mend the library.

#include <algorithm>
#include <chrono>
#include <cstdlib>
#include <iostream>
#include <mkmr/api.hpp>
#include <mkmr/decryptor.hpp>
#include <mkmr/encryptor.hpp>
#include <mkmr/error.hpp>
#include <mkmr/key.hpp>
#include <mkmr/paper.hpp>
#include <mkmr/record.hpp>
#include <utility>

using namespace mkmr;  // NOLINT(google-build-using-namespace): new names must not clash with the two below
using Clock = std::chrono::steady_clock;
using Bytes = std::vector<std::uint8_t>;

static_assert(kMaxRecipients >= 1024 && kMaxTracks >= 256);
static_assert(kMaxRecordBytes >= (1U << 30) && kMaxDescriptionBytes >= (1U << 20));
static_assert(Key::kBytes == 32 && Record::kKey == 1);

namespace {

void expect(bool condition, const char* what) {
  if (!condition) throw std::logic_error(what);
}

template <typename Action>
void expect_error(const char* what, Action action) {
  try {
    action();
  } catch (const Error& error) {
    expect(*error.what() != 0 && error.hint() != nullptr, what);
    return;
  }
  expect(false, what);
}

std::vector<Key> use_keys() {
  std::vector<Key> keys;
  keys.push_back(Key::generate());
  keys.push_back(Key::generate());
  keys[0].save("version1.key");
  expect_error("a key file is not overwritten", [&] { keys[1].save("version1.key"); });
  expect_error("a bad key is refused", [] { Key::parse("nonsense", "name"); });
  Key loaded = Key::load("version1.key");
  expect(loaded == keys[0] && loaded != keys[1], "a key comes back from its file");
  loaded = keys[1].clone();
  const std::span<const std::uint8_t, Key::kBytes> bytes = loaded.bytes();
  expect(std::ranges::equal(bytes, keys[1].bytes()), "a clone has the same bytes");
  expect(std::string(Error("cause", "hint").hint()) == "hint" && *Error("cause").hint() == 0, "errors have hints");
  return keys;
}

std::vector<Track> tracks() {
  return {{"windows", Packing::kWindows, {Plane{4, 2}, Plane{.width = 2, .height = 2}}},
          {"one", Packing::kOneByte},
          {.description = "two", .packing = Packing::kTwoBytes, .planes = {}},
          {.description = "three", .packing = Packing::kThreeBytes}};
}

// Gives the second key one record on each track, and then another on the last.
Bytes send(std::span<const Key> keys, const EncryptorOptions& options) {
  Bytes stream;
  const Encryptor::Sink sink = [&](std::span<const std::uint8_t> segment) {
    stream.insert(stream.end(), segment.begin(), segment.end());
  };
  Encryptor first(keys, sink, options);
  Encryptor encryptor(keys, sink);
  encryptor = Encryptor(std::move(first));
  for (const Track& track : tracks()) encryptor.add_track(1, track);
  const auto record = std::make_shared<const Record>(Record{Bytes(12, 7), 3, 2, 1, Record::kKey});
  for (std::size_t track = 0; track < 4; ++track) encryptor.write(1, track, record);
  encryptor.encrypt();
  encryptor.flush();
  encryptor.change_track(1, 3, {"changed"});
  encryptor.repeat_catalogue(1);
  const Record last{.data = Bytes(12, 7), .pts = 3, .dts = 2, .duration = 1, .flags = Record::kKey};
  encryptor.write(1, 3, std::make_shared<const Record>(last));
  encryptor.finish();
  return stream;
}

void receive(const Key& key, const Bytes& stream, const DecryptorOptions& options) {
  Decryptor first(key, options);
  Decryptor decryptor(key);
  decryptor = Decryptor(std::move(first));
  decryptor.push(stream);
  decryptor.flush();
  decryptor.finish();
  std::vector<Delivery> deliveries;
  while (std::optional<Delivery> delivery = decryptor.next()) {
    if (!delivery->record) continue;
    const auto& [data, pts, dts, duration, flags] = *delivery->record;
    expect(data == Bytes(12, 7) && pts == 3 && dts == 2 && duration == 1 && flags == Record::kKey, "a record is exact");
    expect(delivery->gaps.empty(), "a record has no gaps");
    deliveries.push_back(*delivery);
  }
  expect(deliveries.size() == 5 && *deliveries.front().tracks == tracks(), "every record and track arrives");
  const Delivery& last = deliveries.back();
  expect(last.run == deliveries.front().run && last.number == 1, "records are counted within a run");
  expect(last.tracks->at(last.track).description == "changed", "a track can change");

  const Statistics& counts = decryptor.statistics();
  expect(counts.clean >= 2 && counts.runs == 1 && counts.ended, "one run is complete");
  expect(counts.repaired + counts.lost + counts.repeated + counts.refused + counts.foreign == 0, "nothing is damaged");
  expect(counts.missing_starts + counts.missing_ends == 0, "nothing is missing");
}

void use_broadcasts(std::span<const Key> keys) {
  receive(keys[1], send(keys, {}), {});
  receive(keys[1], send(keys, {Profile::kExact, 2}), {2, Decoder::kExact, true, 4, 0});
  receive(keys[1], send(keys, {.profile = Profile::kPaper, .threads = 1}),
          {.threads = 0, .decoder = Decoder::kExact, .strict = true, .reorder = 8, .foreign_limit = 32});
  expect_error("a stranger is refused",
               [&] { receive(Key::generate(), send(keys, {}), {.decoder = Decoder::kPublished}); });
}

// A program's own tests make these.
void use_aggregates() {
  const Statistics counts{1, 2, 3, 4, 5, 6, 7, 8, 9, true};
  expect(counts.lost == 3 && counts.missing_ends == 9 && counts.ended, "Statistics keeps its order");
  const Delivery delivery{1, nullptr, 2, 3, std::nullopt, {Gap{4, 5}}};
  expect(delivery.number == 3 && delivery.gaps[0].offset == 4 && delivery.gaps[0].size == 5,
         "Delivery keeps its order");
  const DecryptorOptions options{2, Decoder::kPublished, true, 4, 5};
  expect(options.strict && options.reorder == 4 && options.foreign_limit == 5, "DecryptorOptions keeps its order");
}

void use_the_paper() {
  const paper::Parameters parameters = paper::Setup(128);
  const auto [m, q, sigma, noise_bound] = parameters;
  const paper::Matrix keys = paper::KeyGen(parameters);
  expect(sigma > 0 && paper::PseudorandomMap(keys, paper::Vector(m, 1)).size() == m, "the map gives m values");
  const paper::Matrix ciphertext = paper::Enc(keys, paper::Matrix(m, paper::Vector{q / 2}));
  const paper::Vector noisy = paper::Dec(paper::Unsafe::kResultRevealsTheKey, keys[3], 3, ciphertext);
  expect(std::abs(noisy.at(0) - q / 2) <= noise_bound, "Dec gives the message plus noise");
}

}  // namespace

int main() {
  try {
    const Clock::time_point start = Clock::now();
    use_broadcasts(use_keys());
    use_aggregates();
    use_the_paper();
    std::cout << "passed in " << std::chrono::duration<double>(Clock::now() - start).count() << " s\n";
  } catch (const std::exception& error) {
    std::cerr << "failed: " << error.what() << '\n';
    return 1;
  }
}
