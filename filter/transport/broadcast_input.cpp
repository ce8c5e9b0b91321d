#include "filter/transport/broadcast_input.hpp"

#include "filter/transport/forms/broadcast_reader.hpp"
#include "filter/transport/io/framing.hpp"

namespace mkmr::media {
namespace {

constexpr std::chrono::milliseconds kQuietLink{150};
constexpr std::chrono::milliseconds kTick{10};
constexpr std::size_t kQueuedChunks = 8;
constexpr std::size_t kQueuedDatagrams = 16384;

}  // namespace

BroadcastInput::BroadcastInput(Url url, const InputOptions& options, Host host, const Key* key)
    : url_(std::move(url)),
      options_(options),
      host_(std::move(host)),
      key_(key != nullptr ? std::make_unique<Key>(key->clone()) : nullptr),
      reader_(url_.is_datagram() ? kQueuedDatagrams : kQueuedChunks, doorbell_, host_,
              [this](auto& output) { read(output); }) {}

// Returns whether the end that it came to is final.
bool BroadcastInput::read_connection(ReaderThread<Chunk>& output, Backoff& backoff) {
  InputOptions options = options_;
  options.missed = [this] { has_missed_ = true; };
  options.chose = [this](const std::string& name) { first_channel_ = name; };
  if (!first_channel_.empty()) options.channel.name = first_channel_;
  BroadcastReader reader(url_, host_.until([&] { return output.stopping(); }), key_.get(), options);
  is_recording_ = reader.seekable_size().has_value();
  if (options_.offset != 0) reader.seek(options_.offset);
  for (std::size_t size = 0; !output.stopping() && (size = reader.read().size()) != 0;) {
    failing_ = false;
    backoff.reset();
    queued_ += size;
    output.emit({reader.release(), reader.progress(), reader.is_wrapped(), host_.now()});
  }
  if (reader.has_timed_out() && options_.reconnect) return false;
  return !url_.is_link() || (!url_.has_connections() && !options_.reconnect);
}

// TCP and SRT are opened again in any case, until the reading side has waited long enough.
void BroadcastInput::read(ReaderThread<Chunk>& output) {
  const bool retries = options_.reconnect && (url_.is_network() || url_.is_playlist());
  Backoff backoff;
  for (bool first = true; !output.stopping(); first = false) {
    try {
      if (read_connection(output, backoff)) return;
      if (!failing_) output.emit({});
      // A listener must be ready for the next caller at once.
      if (!url_.listens()) output.sleep(backoff.next());
    } catch (const UsageError&) {
      throw;
    } catch (const LastingError&) {
      throw;
    } catch (const Error& error) {
      if (first && !retries) throw;
      if (retries && !output.stopping() && !failing_) host_.warn(concat(error.what(), "; trying again"));
      failing_ = true;
      output.sleep(retries || !url_.listens() ? backoff.next() : 0.1);
    }
  }
}

std::optional<BroadcastInput::Chunk> BroadcastInput::take() {
  while (auto chunk = reader_.take()) {
    hung_up_ = chunk->bytes.empty();
    if (hung_up_) continue;
    if (chunk->bytes.size() > kIdleBytes) last_data_ = host_.now();
    last_arrival_ = chunk->arrived;
    bytes_ += chunk->bytes.size();
    queued_ -= chunk->bytes.size();
    progress_ = chunk->progress;
    return chunk;
  }
  return std::nullopt;
}

void BroadcastInput::wait(double most_seconds) {
  const auto most = std::chrono::ceil<std::chrono::milliseconds>(microseconds_of(most_seconds));
  if (!reader_.exhausted()) doorbell_.wait(std::min(is_silent() ? kQuietLink : kTick, most));
}

// A playlist's segments come seconds apart, and whole.
bool BroadcastInput::is_silent() const {
  return may_stall() && !url_.is_playlist() && microseconds_of(host_.now() - last_data_) >= kQuietLink;
}

bool BroadcastInput::is_over(std::optional<double> ended) const {
  if (reader_.exhausted()) return true;
  if (!options_.wait || !url_.is_link() || (queued_ != 0 && !ended)) return false;
  return (hung_up_ && host_.now() - last_data_ > *options_.wait) ||
         has_waited_for_next_run(ended, options_.wait, host_.now());
}

}  // namespace mkmr::media
