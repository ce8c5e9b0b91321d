// libFuzzer targets for every parser. MKMR_FUZZ names the one to run.

#include <fuzzer/FuzzedDataProvider.h>

#include <cstdlib>
#include <cstring>
#include <map>

#include "core/records/elements.hpp"
#include "core/wire/rows/slice_reader.hpp"
#include "filter/libavfilter/api/encrypt_options.hpp"
#include "filter/lists/assignments.hpp"
#include "filter/lists/dates.hpp"
#include "filter/lists/roster.hpp"
#include "filter/media/records.hpp"
#include "filter/receive/output_specs.hpp"
#include "filter/receive/receiver.hpp"
#include "mkmr/channel.hpp"
#include "tests/core/support.hpp"
#include "tests/fuzz/targets.hpp"

namespace mkmr::test {
namespace {

void key_file(Bytes input) { Key::parse(text_of(input), "fuzz"); }

void list_file(Bytes input) {
  error_of([&] { require(cli::parse_until(text_of(input)) > -100000); });
  error_of([&] { require(media::StreamChoice(text_of(input)).takes({})); });
  error_of([&] {
    for (const std::string& name : cli::names_in_roster(text_of(input), "fuzz", "keys"))
      require(!name.empty() && name[0] != '.' && name.find('/') == std::string::npos);
  });
  error_of([&] {
    for (const auto& row : cli::parse_list(text_of(input), "fuzz", cli::ListKind::kStreams))
      require(!row.key.empty() && row.input.empty());
  });
  error_of([&] { require(cli::parse_key_and_streams(text_of(input)).input.empty()); });
  error_of([&] { require(!cli::parse_pair(text_of(input)).key.empty()); });
  for (const auto& pair : cli::parse_list(text_of(input), "fuzz")) require(!pair.key.empty() && !pair.input.empty());
}

// A trace that is accepted can be played, and logs as one that means the same.
void trace(Bytes input) {
  const std::vector<DatagramFate> fates = parse_trace(text_of(input), "fuzz");
  const std::vector<DatagramFate> again = parse_trace(concat(kTraceHeading, trace_line(0, fates.back())), "log");
  require(again.size() == 1 && again[0].lost == fates.back().lost && again[0].changes == fates.back().changes);
  std::size_t arrived = 0;
  Channel channel({.trace = fates}, [&](Bytes bytes, std::uint64_t, double) { arrived += bytes.size(); });
  channel.pass(input);
  channel.finish();
  require(arrived <= 2 * input.size());
}

// What is accepted must print as something that means the same.
void filter_options(Bytes input) {
  const AVMediaType type = input.size() % 2 == 0 ? AVMEDIA_TYPE_VIDEO : AVMEDIA_TYPE_AUDIO;
  const std::vector<std::string_view> lines = split(text_of(input), '\n');
  if (lines.size() == 3) {
    require(media::parse_qualities(type, {lines[0], lines[1], lines[2]}, 2).size() == 2);
    return;
  }
  for (const media::TrackFormat& format : media::parse_specs(type, text_of(input))) {
    require(media::unit_bytes(format) > 0);
    require(error_of([&] { require(media::parse_specs(type, format.spec()).at(0).spec() == format.spec()); }).empty());
  }
}

void repair(Bytes input) {
  std::array<std::uint32_t, kBlockWords> data{};
  std::copy_n(input.begin(), std::min(input.size(), kBlockBytes), mutable_bytes_of(data).begin());
  auto raw = data;
  const auto claimed = repair_block(raw.data());
  require(claimed.value_or(0) <= kCorrectableBits + 8);

  for (std::uint32_t& word : data) word &= kModulus;
  auto block = data;
  protect_block(block.data());
  for (std::size_t i = 0; i + 1 < std::min<std::size_t>(input.size(), std::size_t{2} * kCorrectableBits); i += 2) {
    block[input[i] % kBlockWords] ^= 1U << input[i + 1] % 32;
  }
  require(repair_block(block.data()) && block == data);
}

// Edits a real broadcast, and may make the repair code right again. Whatever comes out must be what was sent.
void segments(Bytes input) {
  static const auto broadcast = [] {
    auto made = std::make_unique<Broadcast>(8, EncryptorOptions{Profile::kPaper});
    made->encryptor.add_track(0, {});
    for (std::uint8_t i = 0; i < 6; ++i) {
      made->write(0, {Buffer(40, i)});
      made->encryptor.flush();
    }
    made->encryptor.finish();
    return made;
  }();
  Buffer stream = broadcast->stream();
  FuzzedDataProvider edits(input.data(), input.size());
  while (edits.remaining_bytes() > 0 && stream.size() >= kBlockBytes && stream.size() < 100000) {
    const auto at = edits.ConsumeIntegralInRange<std::ptrdiff_t>(0, std::ssize(stream) - 1);
    const auto size =
        edits.ConsumeIntegralInRange<std::ptrdiff_t>(0, std::min<std::ptrdiff_t>(std::ssize(stream) - at, 3000));
    const auto kind = edits.ConsumeIntegralInRange(0, 3);
    if (kind == 0) stream.erase(stream.begin() + at, stream.begin() + at + size);
    if (kind == 1) {
      const Buffer copy(stream.begin() + at, stream.begin() + at + size);
      stream.insert(stream.begin() + edits.ConsumeIntegralInRange<std::ptrdiff_t>(0, std::ssize(stream)), copy.begin(),
                    copy.end());
    }
    if (kind >= 2) edits.ConsumeData(&stream[at], size % 8);
    if (const std::size_t start = at / kBlockBytes * kBlockBytes; kind == 3 && start + kBlockBytes <= stream.size()) {
      std::array<std::uint32_t, kBlockWords> block{};
      std::memcpy(block.data(), &stream[start], kBlockBytes);
      kernels().take_spare_bits(block.data());
      protect_block(block.data());
      std::memcpy(&stream[start], block.data(), kBlockBytes);
    }
  }
  for (const Delivery& delivery : receive(broadcast->keys[0], stream, {.reorder = input.size() % 3}).records) {
    require(delivery.record.value().data == Buffer(40, delivery.number));
  }
}

// The fragments of a hostile sender, as they are after their tag has been accepted.
void fragments(FuzzedDataProvider& input) {
  std::deque<Delivery> deliveries;
  rows::SliceReader inbox(input.ConsumeBool() ? Decoder::kExact : Decoder::kPublished, deliveries);
  while (input.remaining_bytes() > 0) {
    const std::string slice = input.ConsumeRandomLengthString();
    std::vector<Element> elements(element_count(Packing::kThreeBytes, slice.size()));
    to_elements({}, bytes_of(slice), 0, elements);
    inbox.read(elements);
    deliveries.clear();
  }
  inbox.end_run();
}

// A hostile sender's descriptions and records, with valid tags, all the way to frames and packets.
void media_records(FuzzedDataProvider& input) {
  Broadcast broadcast(8, {Profile::kPaper});
  media::Receiver receiver(broadcast.keys[0], {.reorder = 0}, [](const std::string&) {});
  broadcast.encryptor.add_track(0, {input.ConsumeRandomLengthString(400)});
  for (int i = 0; i < 12 && input.remaining_bytes() > 0; ++i) {
    const auto time = [&] { return input.ConsumeIntegral<std::int64_t>() >> input.ConsumeIntegralInRange(0, 63); };
    const auto action = input.ConsumeIntegral<std::uint8_t>();
    if (action % 8 == 0) broadcast.encryptor.change_track(0, 0, {input.ConsumeRandomLengthString(400)});
    Buffer data = input.ConsumeBytes<std::uint8_t>(action % 4 == 1 ? 16 : action % 32);
    broadcast.write(0, {std::move(data), time(), time(), time(), action});
    broadcast.encryptor.flush();
    if (action >= 192) broadcast.segments.pop_back();
  }
  broadcast.encryptor.finish();
  receiver.push(broadcast.stream());
  while (const auto item = receiver.next()) {
    if (item->packet) item->track->format.apply(*media::Owned<AVCodecParameters>(avcodec_parameters_alloc()));
  }
}

void records(Bytes bytes) {
  if (bytes.empty()) return;
  FuzzedDataProvider input(bytes.data(), bytes.size());
  if (bytes[0] == '{') return media_records(input);
  fragments(input);
}

}  // namespace
}  // namespace mkmr::test

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  namespace test = mkmr::test;
  static const auto target = [] {
    av_log_set_level(AV_LOG_QUIET);
    const char* name = std::getenv("MKMR_FUZZ");
    return std::map<std::string, void (*)(mkmr::Bytes)>{{"key_file", test::key_file},
                                                        {"list_file", test::list_file},
                                                        {"filter_options", test::filter_options},
                                                        {"repair", test::repair},
                                                        {"framing", test::framing},
                                                        {"side_data", test::side_data},
                                                        {"transport_stream", test::transport_stream},
                                                        {"segments", test::segments},
                                                        {"records", test::records},
                                                        {"command_line", test::command_line},
                                                        {"packets", test::packets},
                                                        {"parity_cells", test::parity_cells},
                                                        {"trace", test::trace},
                                                        {"merger", test::merger},
                                                        {"cells", test::cell_stream},
                                                        {"split", test::split_broadcast},
                                                        {"audience", test::audience_stream}}
        .at(name != nullptr ? name : "");
  }();
  test::error_of([&] { target({data, size}); });
  return 0;
}
