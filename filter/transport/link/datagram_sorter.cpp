#include "filter/transport/link/datagram_sorter.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

extern "C" {
#include <libavutil/intreadwrite.h>
}

#include "filter/transport/io/framing.hpp"

namespace mkmr::media {
namespace {

constexpr std::size_t kRemembered = 128;
constexpr int kMostHeld = 4096;  // a number further off starts a new sequence
constexpr double kLongestWait = 0.1;

}  // namespace

bool DatagramSorter::push(Bytes datagram, double now, std::vector<std::uint8_t>& bytes) {
  // Shorter ones may be the same by chance.
  if (datagram.size() >= kTsPacketBytes) {
    const std::size_t hash = std::hash<std::string_view>()(text_of(datagram));
    if (std::ranges::find(recent_, hash) != recent_.end()) return true;
    recent_.push_back(hash);
    if (recent_.size() > kRemembered) recent_.pop_front();
  }
  const std::optional<Bytes> payload = rtp_ ? rtp_payload(datagram) : datagram;
  if (!rtp_) bytes.insert(bytes.end(), datagram.begin(), datagram.end());
  if (!rtp_ || !payload) return !rtp_;
  const std::uint16_t number = AV_RB16(&datagram[2]);
  const std::uint32_t source = AV_RB32(&datagram[8]);
  const auto ahead = [&] { return static_cast<std::int16_t>(number - *next_); };
  if (std::exchange(source_, source) != source || !next_ || std::abs(ahead()) > kMostHeld) {
    take(INFINITY, bytes);
    next_ = number;
  }
  if (ahead() > 0) held_.try_emplace(*next_ + ahead(), Held{{payload->begin(), payload->end()}, now});
  if (ahead() != 0) return true;
  bytes.insert(bytes.end(), payload->begin(), payload->end());
  ++*next_;
  take(now, bytes);
  return true;
}

void DatagramSorter::take(double now, std::vector<std::uint8_t>& bytes) {
  for (; !held_.empty(); held_.erase(held_.begin())) {
    const auto& [number, first] = *held_.begin();
    if (number != next_ && now - first.arrived < kLongestWait && held_.size() < kMostHeld / 2) return;
    bytes.insert(bytes.end(), first.payload.begin(), first.payload.end());
    next_ = number + 1;
  }
}

}  // namespace mkmr::media
