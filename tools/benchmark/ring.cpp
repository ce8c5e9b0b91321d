// The rows of docs/performance.md for the air profile that are measured inside one process.
//
// usage: mkmr-ring-speed PICTURES SOUND [PEER]
//
// PICTURES is raw yuv420p at 1920x1080, and SOUND raw samples. PEER is a program that times another encryptor of cells,
// and whose last line is "whole encryptor N MB/s".

#include <cstdio>
#include <fstream>
#include <memory>

#include "core/wire/cells/layout.hpp"
#include "core/wire/wire_format.hpp"
#include "mkmr/decryptor.hpp"
#include "mkmr/encryptor.hpp"
#include "mkmr/profile.hpp"
#include "tools/benchmark/polynomials.hpp"
#include "tools/benchmark/timing.hpp"

namespace mkmr::benchmark {
namespace {

using Footage = std::vector<std::shared_ptr<const Record>>;

Footage read_footage(const std::string& path, std::streamsize record_bytes) {
  std::ifstream file(path, std::ios::binary);
  Footage footage;
  for (Record record{std::vector<std::uint8_t>(record_bytes)};
       file.read(reinterpret_cast<char*>(record.data.data()), record_bytes);) {
    footage.push_back(std::make_shared<const Record>(record));
  }
  if (footage.empty()) throw Error("'" + path + "' holds no whole record");
  return footage;
}

constexpr std::size_t kReceivedRecords = 4;

std::vector<Key> generate_keys(std::size_t count) {
  std::vector<Key> keys;
  while (keys.size() < count) keys.push_back(Key::generate());
  return keys;
}

// A running broadcast in which the recipients get the footage's records in turn.
class Rounds {
 public:
  Rounds(const Footage& footage, std::size_t recipients, const EncryptorOptions& options)
      : footage_(footage),
        recipients_(recipients),
        encryptor_(
            generate_keys(recipients), [](auto) {}, options) {
    for (std::size_t i = 0; i < recipients; ++i) encryptor_.add_track(i, {});
  }

  // Gives each recipient `records`, and sends all of them.
  Task task(std::size_t records = 1) {
    return [this, records] {
      for (std::size_t i = 0; i < records * recipients_; ++i)
        encryptor_.write(i % recipients_, 0, footage_[next_++ % footage_.size()]);
      encryptor_.flush();
    };
  }
  [[nodiscard]] double bytes(std::size_t records = 1) const {
    return static_cast<double>(records * recipients_ * footage_[0]->data.size());
  }

 private:
  const Footage& footage_;
  std::size_t recipients_;
  std::size_t next_ = 0;
  Encryptor encryptor_;
};

// In bytes a second.
double speed_of_peer(const std::string& program) {
  // NOLINTNEXTLINE(bugprone-command-processor): whoever runs the benchmark names the command
  const std::unique_ptr<FILE, int (*)(FILE*)> output(popen(program.c_str(), "r"), pclose);
  double megabytes = 0;
  for (std::array<char, 256> line{}; output && std::fgets(line.data(), line.size(), output.get()) != nullptr;) {
    constexpr std::string_view kLabel = "whole encryptor ";
    if (std::string_view(line.data()).starts_with(kLabel)) megabytes = std::strtod(&line[kLabel.size()], nullptr);
  }
  require(megabytes > 0, program);
  return megabytes * 1e6;
}

void measure_air(const Footage& pictures, const std::string& peer) {
  Rounds one(pictures, 4, {Profile::kAir, 1});
  Rounds two(pictures, 4, {Profile::kAir, 2});
  Rounds exact(pictures, 4, {Profile::kExact, 1});
  const double peer_speed = peer.empty() ? 0 : speed_of_peer(peer);
  const auto t = race(30, {one.task(), exact.task()});
  const double bytes = one.bytes();
  print_row("`air` encryptor against `exact`, one core", megabytes(bytes, t[0]) + " against " + megabytes(bytes, t[1]),
            t[1] / t[0]);
  if (!peer.empty())
    print_row("the same against a bare loop for one owner", "against " + megabytes(peer_speed, 1),
              bytes / t[0] / peer_speed);
  // After a long round of `exact`, the second thread would be slow to wake.
  const auto by_threads = race(100, {one.task(), two.task()});
  print_row("`air`, two threads against one", megabytes(bytes, by_threads[1]), by_threads[0] / by_threads[1]);
}

// Returns a task that reads the broadcast as the first key. With `flood`, each cell is followed by one with a new salt.
Task receiving(const Footage& pictures, std::span<const Key> keys, const EncryptorOptions& options,
               bool flood = false) {
  std::vector<std::uint8_t> stream;
  const auto keep = [&](auto bytes) { stream.insert(stream.end(), bytes.begin(), bytes.end()); };
  Encryptor encryptor(
      keys,
      [&](auto bytes) {
        keep(bytes);
        if (!flood) return;
        Segment forged;
        require(read_intact_segment(bytes, forged), "the encryptor");
        const cells::Cell cell = forged.words().first<cells::kCellWords>();
        Salt salt{};
        random_bytes(salt);
        cells::write_header(cell, salt, forged.header().sequence, cells::Kind::kOneOwner, false);
        cells::write_checksum(cell);
        forged.protect();
        keep(forged.bytes());
      },
      options);
  for (std::size_t i = 0; i < keys.size(); ++i) encryptor.add_track(i, {});
  for (std::size_t i = 0; i < kReceivedRecords * keys.size(); ++i)
    encryptor.write(i % keys.size(), 0, pictures[i % pictures.size()]);
  encryptor.finish();
  return [&key = keys[0], stream] {
    constexpr std::size_t kChunk = 1 << 18;
    Decryptor decryptor(key, {.strict = true});
    std::size_t records = 0;
    for (std::size_t at = 0; at < stream.size() + kChunk; at += kChunk) {
      at < stream.size() ? decryptor.push(Bytes(stream).subspan(at, std::min(kChunk, stream.size() - at)))
                         : decryptor.finish();
      while (const auto delivery = decryptor.next()) records += delivery->record ? 1 : 0;
    }
    require(records == kReceivedRecords, "the decryptor");
  };
}

void measure_air_receiver(const Footage& pictures) {
  const std::vector<Key> keys = generate_keys(4);
  const std::span alone = std::span(keys).first(1);
  const auto t =
      race(30, {receiving(pictures, keys, {Profile::kAir}), receiving(pictures, keys, {Profile::kExact}),
                receiving(pictures, alone, {Profile::kAir}), receiving(pictures, alone, {Profile::kAir}, true)});
  const auto bytes = static_cast<double>(kReceivedRecords * pictures[0]->data.size());
  print_row("`air` decryptor against `exact`, one recipient of four",
            megabytes(bytes, t[0]) + " against " + megabytes(bytes, t[1]), t[1] / t[0]);
  print_row("a lone recipient, with half of all cells forged under new salts",
            megabytes(bytes, t[3]) + " against " + megabytes(bytes, t[2]), t[2] / t[3]);
}

// One recipient gets everything, so that the receiver has to decrypt it all.
void measure_parity(const Footage& pictures) {
  Rounds bare(pictures, 4, {Profile::kAir});
  Rounds with_parity(pictures, 4, {.profile = Profile::kAir, .fec = 30, .fec_code = ParityCode::kBlock});
  const auto sent = race(30, {bare.task(), with_parity.task()});
  print_row("`air` encryptor with 30% block parity against none",
            megabytes(bare.bytes(), sent[1]) + " against " + megabytes(bare.bytes(), sent[0]), sent[0] / sent[1]);

  const std::vector<Key> key = generate_keys(1);
  const auto received =
      race(30, {receiving(pictures, key, {Profile::kAir}),
                receiving(pictures, key, {.profile = Profile::kAir, .fec = 30, .fec_code = ParityCode::kBlock})});
  print_row("the same for the decryptor",
            megabytes(bare.bytes(), received[1]) + " against " + megabytes(bare.bytes(), received[0]),
            received[0] / received[1]);
}

void measure_sound(const Footage& sound, std::size_t recipients) {
  constexpr std::size_t kRecords = 5;  // about the 100 ms after which a sender flushes
  Rounds exact(sound, recipients, {Profile::kExact});
  Rounds air(sound, recipients, {Profile::kAir});
  const auto t = race(10, {air.task(kRecords), exact.task(kRecords)});
  print_row(concat("`air` against `exact`, ", recipients, " audio recipients"),
            megabytes(air.bytes(kRecords), t[0]) + " against " + megabytes(air.bytes(kRecords), t[1]), t[1] / t[0]);
}

}  // namespace
}  // namespace mkmr::benchmark

int main(int argc, char** argv) try {
  namespace benchmark = mkmr::benchmark;
  mkmr::use_kernels(std::getenv("MKMR_SIMD"));
  if (argc < 3) throw mkmr::Error("usage: mkmr-ring-speed PICTURES SOUND [PEER]");
  benchmark::compare_polynomial_products();
  const benchmark::Footage pictures = benchmark::read_footage(argv[1], 1920 * 1080 * 3 / 2);
  benchmark::measure_air(pictures, argc > 3 ? argv[3] : "");
  benchmark::measure_air_receiver(pictures);
  benchmark::measure_parity(pictures);
  const benchmark::Footage sound = benchmark::read_footage(argv[2], 4096);
  for (const std::size_t recipients : {100, 1024}) benchmark::measure_sound(sound, recipients);
  return 0;
} catch (const std::exception& error) {
  std::cerr << "benchmark: " << error.what() << "\n";
  return 1;
}
