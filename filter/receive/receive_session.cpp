#include "filter/receive/receive_session.hpp"

namespace mkmr::media {
namespace {

ReceiverOptions with_source(ReceiverOptions options, const Url& url) {
  options.source = url.broadcast_traits();
  return options;
}

InputOptions with_channel(InputOptions options, const ReceiverOptions& receiver) {
  options.channel = receiver.channel;
  return options;
}

}  // namespace

ReceiveSession::ReceiveSession(const Url& url, const Key& key, const ReceiverOptions& receiver,
                               const InputOptions& input, Sink sink, const Host& host)
    : sink_(std::move(sink)),
      reception_(url.is_network(), receiver.live || url.is_link(), host),
      receiver_(key, with_source(receiver, url), host.warn),
      input_(url, with_channel(input, receiver), host, &key),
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
    if (input_.is_silent() && input_.queued_bytes() == 0) receiver_.idle();
  }
  deliver();
  return reception_.follow(receiver_) && !input_.is_over(reception_.ended());
}

void ReceiveSession::finish(bool early) {
  early ? receiver_.flush() : receiver_.finish();
  deliver();
}

void ReceiveSession::deliver() {
  if (input_.has_missed()) receiver_.miss_file();
  for (;;) {
    std::optional<Item> item;
    try {
      item = receiver_.next();
    } catch (const Error& error) {
      throw named(input_.url().quoted(), error);
    }
    if (!item) return;
    reception_.count(*item);
    sink_(std::move(*item));
  }
}

}  // namespace mkmr::media
