#include "filter/receive/receive_session.hpp"

namespace mkmr::media {
namespace {

ReceiverOptions with_source(ReceiverOptions options, const Url& url) {
  options.source = url.broadcast_traits();
  return options;
}

}  // namespace

ReceiveSession::ReceiveSession(const Url& url, const Key& key, ReceiverOptions receiver, const InputOptions& input,
                               Sink sink, const Host& host)
    : sink_(std::move(sink)),
      is_live_(receiver.live),
      receiver_(key, with_source(std::move(receiver), url), host.warn),
      input_(url, input, host, &key),
      host_(host) {}

bool ReceiveSession::step(const std::function<void()>& idle) {
  const auto chunk = input_.take();
  if (chunk) {
    lag_ = host_.now() - chunk->arrived;
    if (observer_) observer_(chunk->bytes);
    receiver_.push(chunk->bytes);
  } else {
    if (input_.may_stall()) idle();
    input_.wait();
    if (input_.is_silent() && input_.queued_bytes() == 0) receiver_.flush();
  }
  deliver();

  // A recipient who has been taken off the air may go on getting bytes, but no segments.
  const Statistics& counts = receiver_.statistics();
  if (std::exchange(segments_, counts.clean + counts.repaired) != counts.clean + counts.repaired)
    last_segment_ = host_.now();
  // A live run may not end for days, so its losses are told as they happen.
  if (input_.url().is_network() && counts.lost > reported_loss_ && host_.now() - last_report_ >= 1) {
    host_.warn(concat(counted(counts.lost - std::exchange(reported_loss_, counts.lost), "segment"), " missing near ",
                      std::lround(media_seconds()), " s"));
    last_report_ = host_.now();
  }
  if (receiver_.is_revoked() && (is_live_ || input_.url().is_link())) return false;
  return !input_.is_over(counts.ended ? std::optional(last_segment_) : std::nullopt);
}

void ReceiveSession::finish(bool early) {
  early ? receiver_.flush() : receiver_.finish();
  deliver();
}

void ReceiveSession::deliver() {
  for (;;) {
    std::optional<Item> item;
    try {
      item = receiver_.next();
    } catch (const Error& error) {
      throw named(input_.url().quoted(), error);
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
