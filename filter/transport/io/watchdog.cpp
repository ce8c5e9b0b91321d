#include "filter/transport/io/watchdog.hpp"

namespace mkmr::media {

Watchdog::Watchdog(const Url& url, Host host, Options options)
    : peer_(url.quoted()),
      host_(std::move(host)),
      options_(std::move(options)),
      limit_(url.is_network() && host_.patience() > 0 ? std::max(host_.patience(), options_.least_seconds) : 0),
      listening_(url.listens() && !host_.timeout) {
  if (url.has_timeout()) options_.gives_up = false;
}

void Watchdog::progress() {
  const std::lock_guard lock(mutex_);
  listening_ = warned_ = false;
  last_asked_.reset();
}

void Watchdog::give_up(const std::string& cause) {
  if (!host_.stopping()) host_.warn(cause);
  given_up_ = true;
}

bool Watchdog::must_stop() {
  if (given_up_ || host_.stopping()) return true;
  if (limit_ == 0) return false;
  const std::int64_t bytes = options_.bytes_moved ? options_.bytes_moved() : 0;
  if (std::exchange(bytes_, bytes) != bytes) progress();
  constexpr double kLongestPoll = 1;
  const std::lock_guard lock(mutex_);
  const double now = host_.now();
  if (!last_asked_ || now - *last_asked_ > kLongestPoll) silent_since_ = now;
  last_asked_ = now;
  if (now - silent_since_ < limit_ || std::exchange(warned_, true)) return false;
  given_up_ = options_.gives_up && !listening_;
  host_.warn(concat("no progress on ", peer_, " for ", limit_, " s", given_up_ ? "" : "; still waiting"));
  return given_up_;
}

}  // namespace mkmr::media
