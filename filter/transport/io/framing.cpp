#include "filter/transport/io/framing.hpp"

extern "C" {
#include <libavutil/intreadwrite.h>
#include <libavutil/random_seed.h>
}

namespace mkmr::media {
namespace {

constexpr std::uint8_t kRtpVersion = 0x80;
constexpr std::uint8_t kTsPayload = 33;
constexpr std::uint8_t kBarePayload = 96;

}  // namespace

RtpHeader::RtpHeader(bool transport_stream) : sequence_(av_get_random_seed()), first_time_(av_get_random_seed()) {
  AV_WB32(&bytes_[8], av_get_random_seed());
  bytes_[0] = kRtpVersion;
  bytes_[1] = transport_stream ? kTsPayload : kBarePayload;
}

Bytes RtpHeader::next(double seconds) {
  const std::uint16_t sequence = sequence_++;
  const auto time = static_cast<std::uint32_t>(first_time_ + static_cast<std::uint64_t>(seconds * 90000));
  AV_WB16(&bytes_[2], sequence);
  AV_WB32(&bytes_[4], time);
  return bytes_;
}

std::optional<Bytes> rtp_payload(Bytes datagram) {
  if (datagram.size() < RtpHeader::kBytes || (datagram[0] & 0xc0) != kRtpVersion) return std::nullopt;
  const int type = datagram[1] & 0x7f;
  if (type != kTsPayload && type < kBarePayload) return std::nullopt;
  std::size_t start = RtpHeader::kBytes + std::size_t{4} * (datagram[0] & 15);
  if ((datagram[0] & 0x10) != 0)
    start += start + 4 <= datagram.size() ? 4 + 4 * (datagram[start + 2] << 8 | datagram[start + 3]) : 4;
  const std::size_t padding = (datagram[0] & 0x20) != 0 ? datagram.back() : 0;
  if (start + padding > datagram.size()) return std::nullopt;
  return datagram.subspan(start, datagram.size() - start - padding);
}

}  // namespace mkmr::media
