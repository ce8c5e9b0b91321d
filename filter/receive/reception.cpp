#include "filter/receive/reception.hpp"

namespace mkmr::media {
namespace {

DecryptorOptions suited_to(const Url& url, DecryptorOptions options) {
  if (!url.is_live() && !url.is_playlist()) return for_recordings(options);
  // What a server holds is read from its start, and the key may have gone on air later.
  if (url.is_playlist() || (url.is_network() && !url.is_link())) options.foreign_limit = 0;
  return options;
}

}  // namespace

Reception::Reception(const Url& url, const Key& key, const DecryptorOptions& decryptor, const TunerOptions& tuner,
                     Sink sink, const Warn& warn)
    : sink_(std::move(sink)), receiver_(key, suited_to(url, decryptor), warn), tuner_(url, tuner, warn), warn_(warn) {}

bool Reception::step(const std::function<void()>& idle) {
  const auto chunk = tuner_.take();
  if (chunk) {
    lag_ = seconds_since(chunk->arrived);
    receiver_.decryptor().push(chunk->bytes);
  } else {
    if (tuner_.is_live()) idle();
    tuner_.wait();
    if (tuner_.is_silent() && tuner_.queued_bytes() == 0) receiver_.decryptor().flush();
  }
  deliver();

  // A recipient who has been taken off the air may go on getting bytes, but no segments.
  const Statistics& counts = receiver_.statistics();
  if (std::exchange(segments_, counts.clean + counts.repaired) != counts.clean + counts.repaired)
    last_segment_ = Clock::now();
  if (tuner_.is_live() && counts.runs == 0 && counts.foreign >= DecryptorOptions().foreign_limit &&
      !std::exchange(told_of_waiting_, true)) {
    warn_("this key is not a recipient so far; waiting for it to go on air");
  }
  // A live run may not end for days, so its losses are told as they happen.
  if (tuner_.url().is_network() && counts.lost > reported_loss_ && seconds_since(last_report_) >= 1) {
    warn_(concat(counted(counts.lost - std::exchange(reported_loss_, counts.lost), "segment"), " missing near ",
                 std::lround(media_seconds()), " s"));
    last_report_ = Clock::now();
  }
  return !tuner_.is_over(counts.ended ? std::optional(last_segment_) : std::nullopt);
}

void Reception::finish(bool early) {
  if (early) {
    receiver_.decryptor().flush();
  } else {
    receiver_.decryptor().finish();
  }
  deliver();
}

void Reception::deliver() {
  for (;;) {
    std::optional<Item> item;
    try {
      item = receiver_.next();
    } catch (const Error& error) {
      throw named(tuner_.url().quoted(), error);
    }
    if (!item) return;
    if (item->track) {
      latest_ = first_ ? std::max(latest_, item->seconds()) : item->seconds();
      first_ = first_.value_or(latest_);
    }
    sink_(std::move(*item));
  }
}

}  // namespace mkmr::media
