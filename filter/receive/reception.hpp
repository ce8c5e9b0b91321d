#pragma once

#include <cmath>
#include <optional>

#include "filter/receive/receiver.hpp"

namespace mkmr::media {

// Follows a Receiver by the clock, for a broadcast that comes as it happens: it tells of losses, and knows when to
// stop.
class Reception {
 public:
  Reception(bool is_network, bool ends_with_access, Host host)
      : is_network_(is_network), ends_with_access_(ends_with_access), host_(std::move(host)) {}

  void count(const Item& item) {
    if (!item.track) return;
    latest_ = first_ ? std::max(latest_, item.seconds()) : item.seconds();
    first_ = first_.value_or(latest_);
  }

  // After its items have been taken. Returns false once the key's access has ended.
  bool follow(const Receiver& receiver) {
    // A recipient who has been taken off the air may go on getting bytes, but no segments.
    const Statistics& counts = receiver.statistics();
    if (std::exchange(segments_, counts.clean + counts.repaired) != counts.clean + counts.repaired)
      last_segment_ = host_.now();
    has_ended_ = counts.ended;
    // A live run may not end for days, so its losses are told as they happen.
    if (is_network_ && counts.lost > reported_loss_ && host_.now() - last_report_ >= 1) {
      host_.warn(concat(counted(counts.lost - std::exchange(reported_loss_, counts.lost), "segment"), " missing near ",
                        std::lround(media_seconds()), " s"));
      last_report_ = host_.now();
    }
    return !(ends_with_access_ && receiver.is_revoked());
  }

  // The time of the broadcast's end mark, if nothing of use has come since.
  [[nodiscard]] std::optional<double> ended() const { return has_ended_ ? std::optional(last_segment_) : std::nullopt; }
  // The length of what has been handed on.
  [[nodiscard]] double media_seconds() const { return latest_ - first_.value_or(0); }

 private:
  bool is_network_;
  bool ends_with_access_;
  Host host_;
  std::optional<double> first_;
  double latest_ = 0;
  std::uint64_t reported_loss_ = 0;
  double last_report_ = -INFINITY;
  std::uint64_t segments_ = 0;
  double last_segment_ = 0;
  bool has_ended_ = false;
};

}  // namespace mkmr::media
