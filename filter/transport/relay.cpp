#include "filter/transport/relay.hpp"

#include <algorithm>

namespace mkmr::media {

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
      repairer_(DecryptorOptions().reorder, url_.broadcast_traits().may_stall),
      parity_(
          {options.fec, options.max_delay},
          [this](const Packets& packets) { for_each_output([&](BroadcastWriter& output) { output.write(packets); }); }),
      adds_parity_(options.fec != 0) {
  LinkOptions link{.reconnect = options.input.reconnect};
  if (outputs.size() > 1)
    link.when_full = url_.is_link() ? LinkOptions::WhenFull::kDrop : LinkOptions::WhenFull::kWaitWhileItMoves;
  if (!url_.traits().paced) link.most_bytes_per_second = options.file_bytes_per_second;
  for (const OutputOptions& output : outputs) {
    const auto is_same = [&](const OutputOptions& other) { return other.name == output.name; };
    if (std::ranges::count_if(outputs, is_same) > 1) throw UsageError("an output is named twice", "name each once");
    outputs_.emplace_back(output, std::array{input}, host_, link);
  }
  // Files first, so that no link that is slow to close keeps one open.
  outputs_.sort([](const BroadcastWriter& a, const BroadcastWriter& b) {
    return !a.output().url().traits().may_stall && b.output().url().traits().may_stall;
  });
  for (BroadcastWriter& output : outputs_) output.open(url_.broadcast_traits().may_stall);
  input_.emplace(url_, options.input, host_);
}

bool Relay::step() {
  const auto chunk = input_->take();
  if (chunk) {
    repairer_.push(chunk->bytes);
  } else if (input_->is_silent()) {
    repairer_.flush();
  }
  pass_segments();
  if (input_->may_stall()) parity_.poll(host_.now());
  if (!chunk) {
    if (input_->may_stall()) for_each_output([](BroadcastWriter& output) { output.flush(); });
    input_->wait();
  }
  return !input_->is_over(ended_);
}

void Relay::pass_segments() {
  while (const auto segment = repairer_.next()) {
    parity_.write(segment->packets(), host_.now());
    ended_.reset();
    if (!segment->last) continue;
    ended_ = host_.now();
    parity_.write({.then = Packets::Then::kEnd});
  }
  if (repairer_.has_parity() && !adds_parity_ && !std::exchange(told_of_parity_, true))
    host_.note("the input has parity, and without --fec the outputs have none");
}

void Relay::finish(bool early) {
  early ? repairer_.flush() : repairer_.finish();
  pass_segments();
  if (statistics().runs == 0)
    throw early ? Error("stopped before the first segment") : named(url_.quoted(), repairer_.explain_nothing_found());
  parity_.finish();
  for_each_output([](BroadcastWriter& output) { output.finish(); });
}

bool Relay::has_loss() const {
  return statistics().lost != 0 || output_failed_ ||
         std::ranges::any_of(outputs_, [](const BroadcastWriter& output) { return output.has_dropped(); });
}

std::size_t Relay::queued_bytes() const {
  std::size_t bytes = input_->queued_bytes();
  for (const BroadcastWriter& output : outputs_) bytes += output.output().queued_bytes();
  return bytes;
}

}  // namespace mkmr::media
