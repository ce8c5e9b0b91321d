#include "mkmr/support/ts_unwrapper.hpp"

#include <algorithm>
#include <bit>
#include <cstring>

#include "mkmr/keyless.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr {
namespace {

constexpr std::size_t kMostCandidateBytes = std::size_t{8} << 20;
// Five headers in a row. A place in random bytes passes once in 2^57.
constexpr std::size_t kProofBytes = 4 * kTsPacketBytes + 4;

bool is_header(const std::uint8_t* at) {
  return at[0] == kTsSync && (at[1] & 0x80) == 0 && (at[3] & 0xc0) == 0 && (at[3] & 0x30) != 0;
}

// Or else the size.
std::size_t find_packets(Bytes bytes) {
  for (std::size_t at = 0; at + kProofBytes <= bytes.size(); ++at) {
    const void* sync = std::memchr(&bytes[at], kTsSync, bytes.size() - kProofBytes + 1 - at);
    if (sync == nullptr) break;
    at = static_cast<const std::uint8_t*>(sync) - bytes.data();
    std::size_t proven = 0;
    while (proven < kProofBytes && is_header(&bytes[at + proven])) proven += kTsPacketBytes;
    if (proven >= kProofBytes) return at;
  }
  return bytes.size();
}

}  // namespace

bool TsUnwrapper::passes(Bytes bytes) {
  if (in_step_ || bytes.size() < kProofBytes || find_packets(bytes) != bytes.size()) return false;
  std::vector<std::uint8_t> seam = buffer_;
  seam.insert(seam.end(), bytes.begin(), bytes.begin() + kProofBytes);
  if (find_packets(seam) != seam.size()) return false;
  buffer_.assign(bytes.end() - kProofBytes, bytes.end());
  passed_ = kProofBytes;
  return true;
}

void TsUnwrapper::push(Bytes bytes, std::vector<std::uint8_t>& out) {
  buffer_.insert(buffer_.end(), bytes.begin(), bytes.end());
  std::size_t at = 0;
  for (;;) {
    const Bytes rest = Bytes(buffer_).subspan(at);
    if (in_step_) {
      if (rest.size() < kTsPacketBytes) break;
      in_step_ = std::popcount(static_cast<std::uint8_t>(rest[0] ^ kTsSync)) <= 1;
      if (!in_step_) continue;
      take_packet(rest.first(kTsPacketBytes), out);
      at += kTsPacketBytes;
      continue;
    }
    // Nothing is held back: the start of MPEG-TS may go out as noise first, which a receiver skips.
    const std::size_t start = at + find_packets(rest);
    const std::size_t from = std::min(std::max(at, passed_), start);
    const Bytes bare = Bytes(buffer_).subspan(from, start - from);
    out.insert(out.end(), bare.begin(), bare.end());
    passed_ = start;
    in_step_ = start < buffer_.size();
    at = in_step_ ? start : start - std::min(rest.size(), kProofBytes);
    if (!in_step_) break;
  }
  buffer_.erase(buffer_.begin(), buffer_.begin() + static_cast<std::ptrdiff_t>(at));
  passed_ -= std::min(passed_, at);
}

void TsUnwrapper::take_packet(Bytes packet, std::vector<std::uint8_t>& out) {
  has_packets_ = true;
  const unsigned pid = (packet[1] & 31U) << 8 | packet[2];
  const std::size_t header = (packet[3] & 0x20) != 0 ? 5 + packet[4] : 4;
  if ((packet[3] & 0x10) == 0 || header >= packet.size()) return;
  Bytes payload = packet.subspan(header);
  constexpr std::size_t kPesBytes = 9;
  if ((packet[1] & 0x40) != 0 && payload.size() >= kPesBytes && payload[0] == 0 && payload[1] == 0 && payload[2] == 1) {
    if (std::none_of(streams_.begin(), streams_.end(), [&](const auto& stream) { return stream.first == pid; }))
      streams_.emplace_back(pid, payload[3]);
    payload = payload.subspan(std::min(payload.size(), kPesBytes + payload[8]));
  }
  if (pid == pid_) out.insert(out.end(), payload.begin(), payload.end());
  if (pid_) return;
  if ((candidate_bytes_ += payload.size()) > kMostCandidateBytes) {
    candidates_.clear();
    candidate_bytes_ = 0;
  }
  std::vector<std::uint8_t>& held = candidates_[pid];
  held.insert(held.end(), payload.begin(), payload.end());
  if (!holds_segment_start(Bytes(held).last(std::min(held.size(), payload.size() + 8)))) return;
  pid_ = pid;
  out.insert(out.end(), held.begin(), held.end());
  candidates_.clear();
}

std::vector<std::string> TsUnwrapper::other_streams() const {
  std::vector<std::string> names;
  for (std::size_t i = 0; i < streams_.size(); ++i) {
    const auto [pid, id] = streams_[i];
    if (pid != pid_)
      names.push_back(concat(id >> 4 == 0xe ? "video" : id >> 5 == 6 ? "audio" : "private", " stream ", i));
  }
  return names;
}

}  // namespace mkmr
