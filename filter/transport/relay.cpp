#include "filter/transport/relay.hpp"

#include <algorithm>

namespace mkmr::media {
namespace {

constexpr std::size_t kReorder = 8;

bool is_live(const Url& url) { return url.is_live() || url.is_playlist(); }

}  // namespace

template <class Action>
void Relay::for_each_output(Action action) {
  for (auto output = outputs_.begin(); output != outputs_.end();) {
    try {
      action(*output);
      ++output;
    } catch (const Error& error) {
      if (outputs_.size() == 1) throw;
      host_.warn(concat(error.what(), "; going on without it"));
      output_failed_ = true;
      output = outputs_.erase(output);
    }
  }
}

Relay::Relay(const std::string& input, std::span<const OutputOptions> outputs, const RelayOptions& options, Host host)
    : host_(std::move(host)),
      url_(input, Url::Direction::kRead),
      tally_(kReorder, is_live(url_)),
      parity_(options.fec, is_live(url_) ? std::optional(options.max_delay) : std::nullopt,
              [this](Bytes bytes) { for_each_output([&](BroadcastWriter& output) { output.write(bytes); }); }),
      adds_parity_(options.fec != 0) {
  LinkOptions link{.reconnect = options.tuner.reconnect};
  if (outputs.size() > 1)
    link.when_full = url_.is_link() ? LinkOptions::WhenFull::kDrop : LinkOptions::WhenFull::kWaitWhileItMoves;
  if (!url_.is_link() && !url_.is_standard_stream()) link.most_bytes_per_second = options.file_bytes_per_second;
  for (const OutputOptions& output : outputs) {
    const auto is_same = [&](const OutputOptions& other) { return other.name == output.name; };
    if (std::count_if(outputs.begin(), outputs.end(), is_same) > 1)
      throw UsageError("an output is named twice", "name each once");
    outputs_.emplace_back(output, std::array{input}, host_, link);
  }
  // Files first, so that no link that is slow to close keeps one open.
  outputs_.sort([](const BroadcastWriter& a, const BroadcastWriter& b) {
    return !a.output().url().is_live() && b.output().url().is_live();
  });
  for (BroadcastWriter& output : outputs_) output.open(is_live(url_));
  tuner_.emplace(url_, options.tuner, host_.warn);
}

bool Relay::step() {
  const auto chunk = tuner_->take();
  if (chunk) {
    scanner_.push(chunk->bytes);
  } else if (tuner_->is_silent()) {
    scanner_.flush();
    tally_.flush();
  }
  pass_segments();
  parity_.tick();
  if (!chunk) {
    if (tuner_->is_live()) for_each_output([](BroadcastWriter& output) { output.flush(); });
    tuner_->wait();
  }
  return !tuner_->is_over(ended_);
}

void Relay::pass_segments() {
  while (auto segment = scanner_.next()) {
    const Header header = segment->header();
    tally_.add(header, segment->repaired_bits != 0);
    segment->protect();
    parity_.write(segment->bytes());
    scanner_.recycle(std::move(*segment));
    ended_.reset();
    if (!header.last) continue;
    ended_ = Clock::now();
    parity_.finish();
    for_each_output([](BroadcastWriter& output) { output.write(std::vector<std::uint8_t>(kTailBytes)); });
  }
  tally_.statistics.rebuilt = scanner_.rebuilt_blocks();
  if (scanner_.has_parity() && !adds_parity_ && !std::exchange(told_of_parity_, true))
    host_.note("the input has parity, and without --fec the outputs have none");
}

void Relay::finish(bool early) {
  scanner_.flush();
  pass_segments();
  if (early) {
    tally_.flush();
  } else {
    tally_.finish();
  }
  if (tally_.statistics.runs == 0)
    throw early ? Error("stopped before the first segment") : named(url_.quoted(), scanner_.explain_nothing_found());
  parity_.finish();
  for_each_output([](BroadcastWriter& output) { output.finish(); });
}

bool Relay::has_loss() const {
  return tally_.statistics.lost != 0 || output_failed_ ||
         std::any_of(outputs_.begin(), outputs_.end(),
                     [](const BroadcastWriter& output) { return output.output().has_dropped(); });
}

std::size_t Relay::queued_bytes() const {
  std::size_t bytes = tuner_->queued_bytes();
  for (const BroadcastWriter& output : outputs_) bytes += output.output().queued_bytes();
  return bytes;
}

}  // namespace mkmr::media
