#include <fuzzer/FuzzedDataProvider.h>

extern "C" {
#include <libavutil/crc.h>
}

#include "mkmr/support/ts_unwrapper.hpp"
#include "tests/fuzz/targets.hpp"
#include "tests/parity/sliding_support.hpp"

namespace mkmr::test {
namespace {

// A PAT or a PMT whose length and CRC are right, behind its pointer.
Buffer some_section(FuzzedDataProvider& input) {
  const std::string body = input.ConsumeRandomLengthString(400);
  const std::size_t length = body.size() + 4;
  Buffer bytes{0, input.PickValueInArray<std::uint8_t>({0, 2}), static_cast<std::uint8_t>(length >> 8),
               static_cast<std::uint8_t>(length)};
  append(bytes, bytes_of(body));
  const std::array crc{av_crc(av_crc_get_table(AV_CRC_32_IEEE), UINT32_MAX, &bytes[1], bytes.size() - 1)};
  append(bytes, bytes_of(crc));
  return bytes;
}

void add_packets(Bytes payload, std::uint8_t pid, std::size_t stride, Buffer& stream) {
  for (bool is_first = true; !payload.empty(); is_first = false) {
    const std::size_t start = stream.size();
    const Bytes part = payload.first(std::min(payload.size(), kTsPacketBytes - 4));
    append(stream, Buffer{kTsSync, static_cast<std::uint8_t>(is_first ? 0x40 : 0), pid,
                          static_cast<std::uint8_t>(0x10 | start / stride % 16)});
    append(stream, part);
    stream.resize(start + stride, 0xff);
    payload = payload.subspan(part.size());
  }
}

}  // namespace

// A multiplex with any tables, broadcasts on several PIDs, and damage. Only its start may come out twice.
void transport_stream(Bytes bytes) {
  constexpr std::size_t kMostBytes = 30000;
  static const auto sent = cell_broadcast(8);
  FuzzedDataProvider input(bytes.data(), bytes.size());
  TsUnwrapper unwrapper(input.ConsumeBool() ? sent->keys.data() : nullptr);
  const std::size_t piece = input.ConsumeIntegralInRange(100, 3000);
  const std::size_t stride = input.PickValueInArray({188, 192, 204, 208});
  Buffer stream;
  while (input.remaining_bytes() > 0 && stream.size() < kMostBytes) {
    const auto pid = input.ConsumeIntegralInRange<std::uint8_t>(0, 3);
    const int kind = input.ConsumeIntegralInRange(0, 4);
    if (kind == 0) add_packets(some_section(input), pid, stride, stream);
    if (kind == 1 || kind == 2) {
      Buffer payload{0, 0, 1};
      append(payload, bytes_of(input.ConsumeRandomLengthString(200)));
      if (kind == 2) append(payload, sent->segments[input.ConsumeIntegral<std::uint8_t>() % sent->segments.size()]);
      add_packets(payload, pid, stride, stream);
    }
    if (kind == 3 && !stream.empty())
      stream[stream.size() - 1 - input.ConsumeIntegral<std::uint8_t>() % stream.size()] ^=
          input.ConsumeIntegral<std::uint8_t>();
    if (kind == 4) append(stream, bytes_of(input.ConsumeRandomLengthString(8)));
  }
  Buffer out;
  for (std::size_t at = 0; at < stream.size(); at += piece) {
    const Bytes part = Bytes(stream).subspan(at, std::min(piece, stream.size() - at));
    if (!unwrapper.passes(part)) unwrapper.push(part, out);
  }
  require(out.size() <= 2 * stream.size() && unwrapper.other_streams().size() <= stream.size() / kTsPacketBytes);
}

}  // namespace mkmr::test
