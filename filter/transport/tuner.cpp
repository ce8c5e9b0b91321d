#include "filter/transport/tuner.hpp"

#include "filter/transport/broadcast_reader.hpp"

namespace mkmr::media {
namespace {

constexpr std::chrono::milliseconds kSilence{150};
constexpr std::chrono::milliseconds kTick{10};
constexpr std::size_t kQueuedChunks = 8;
constexpr std::size_t kQueuedDatagrams = 16384;

}  // namespace

Tuner::Tuner(Url url, const TunerOptions& options, Warn warn)
    : url_(std::move(url)),
      options_(options),
      warn_(std::move(warn)),
      live_(url_.is_live() || url_.is_playlist()),
      reader_(url_.is_datagram() ? kQueuedDatagrams : kQueuedChunks, doorbell_,
              [this](auto& output) { read(output); }) {}

// Returns whether the end that it came to is final.
bool Tuner::read_connection(Producer<Chunk>& output, Backoff& backoff) {
  BroadcastReader reader(url_, output.when_stopping(), {options_.from_live_edge, options_.keeps_transport_stream});
  if (options_.offset != 0) reader.seek(options_.offset);
  for (Bytes bytes; !output.stopping() && !(bytes = reader.read()).empty();) {
    failing_ = false;
    backoff.reset();
    queued_ += bytes.size();
    output.emit({{bytes.begin(), bytes.end()}, reader.progress(), reader.is_wrapped()});
  }
  return !url_.is_link() || (!url_.has_connections() && !options_.reconnect);
}

// TCP and SRT are opened again in any case, until the reading side has waited long enough.
void Tuner::read(Producer<Chunk>& output) {
  const bool retries = options_.reconnect && (url_.is_network() || url_.is_playlist());
  Backoff backoff;
  for (bool first = true; !output.stopping(); first = false) {
    try {
      if (read_connection(output, backoff)) return;
      if (!failing_) output.emit({});
    } catch (const Error& error) {
      if (first && !retries) throw;
      if (retries && !output.stopping() && !failing_) warn_(concat(error.what(), "; trying again"));
      failing_ = true;
      output.sleep(retries ? backoff.next() : 0.1);
    }
  }
}

std::optional<Tuner::Chunk> Tuner::take() {
  while (auto chunk = reader_.take()) {
    hung_up_ = chunk->bytes.empty();
    if (hung_up_) continue;
    last_data_ = Clock::now();
    last_arrival_ = chunk->arrived;
    bytes_ += chunk->bytes.size();
    queued_ -= chunk->bytes.size();
    progress_ = chunk->progress;
    return chunk;
  }
  return std::nullopt;
}

void Tuner::wait() {
  if (!reader_.exhausted()) doorbell_.wait(is_silent() ? kSilence : kTick);
}

// A playlist's segments come seconds apart, and whole.
bool Tuner::is_silent() const { return live_ && !url_.is_playlist() && Clock::now() - last_data_ >= kSilence; }

bool Tuner::is_over(std::optional<Clock::time_point> ended) const {
  if (reader_.exhausted()) return true;
  if (!options_.wait || !url_.is_link() || (queued_ != 0 && !ended)) return false;
  // A run that continues the last one follows its end mark at once.
  constexpr double kLeastWait = 0.25;
  return (hung_up_ && seconds_since(last_data_) > *options_.wait) ||
         (ended && seconds_since(*ended) > std::max(*options_.wait, kLeastWait));
}

}  // namespace mkmr::media
