#include "filter/transport/channel.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "filter/media/host.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr::media {
namespace {

// Gilbert and Elliott's channel has a good state and one that loses everything. This is the chance to enter that.
double chance_of_outage(const ChannelOptions& options) {
  if (options.loss_burst <= 1) return options.loss;
  if (options.loss > options.loss_burst / (options.loss_burst + 1))
    throw UsageError("that much loss cannot come in bursts so short", "raise --loss-burst");
  return std::min(1.0, options.loss / (options.loss_burst * (1 - options.loss)));
}

std::uint64_t other_seed(std::uint64_t seed, std::uint64_t kind) { return (3 * seed + kind) ^ std::uint64_t{1} << 63; }

}  // namespace

std::uint64_t Channel::Strikes::gap() {
  constexpr double kNever = 0x1p62;
  const double uniform = static_cast<double>((random_() >> 11) + 1) * 0x1p-53;
  return static_cast<std::uint64_t>(chance_ == 0 ? kNever : std::min(std::log(uniform) / std::log1p(-chance_), kNever));
}

bool Channel::Strikes::hits(std::uint64_t place) {
  bool hit = false;
  until(place + 1, [&](std::uint64_t) { hit = true; });
  return hit;
}

Channel::Channel(const ChannelOptions& options)
    : options_(options),
      flips_(options.bit_error_rate, 3 * options.seed),
      bursts_(options.burst_rate, 3 * options.seed + 1),
      losses_(chance_of_outage(options), 3 * options.seed + 2),
      recoveries_(1 / options.loss_burst, other_seed(options.seed, 0)),
      delays_(options.reorder, other_seed(options.seed, 1)),
      repeats_(options.duplicate, other_seed(options.seed, 2)),
      garbage_(~options.seed) {}

Bytes Channel::pass(Bytes input) {
  const std::uint64_t start = std::exchange(position_, position_ + input.size());
  damaged_.assign(input.begin(), input.end());
  flips_.until(8 * position_, [&](std::uint64_t bit) { damaged_[bit / 8 - start] ^= 1U << bit % 8; });
  for (std::uint64_t place = start; options_.burst_rate > 0 && place < position_; ++place) {
    if (bursts_.hits(place)) burst_end_ = place + options_.burst_length;
    if (place < burst_end_) damaged_[place - start] = static_cast<std::uint8_t>(garbage_());
  }
  output_.clear();
  for (std::uint64_t place = start; place < position_;) {
    if (place % options_.datagram == 0) start_datagram(place / options_.datagram);
    const Bytes part = Bytes(damaged_).subspan(
        place - start, std::min(position_ - place, options_.datagram - place % options_.datagram));
    if (!lost_ && !delayed_) output_.insert(output_.end(), part.begin(), part.end());
    if (delayed_ || repeated_) datagram_.insert(datagram_.end(), part.begin(), part.end());
    place += part.size();
    if (place % options_.datagram == 0) end_datagram();
  }
  return output_;
}

void Channel::start_datagram(std::uint64_t number) {
  const bool begins = losses_.hits(number);
  const bool recovers = recoveries_.hits(number);
  lost_ = lost_ && options_.loss_burst > 1 ? !recovers : begins;
  delayed_ = delays_.hits(number) && !lost_ && held_.empty();
  repeated_ = repeats_.hits(number) && !lost_;
  lost_count_ += lost_ ? 1 : 0;
  delayed_count_ += delayed_ ? 1 : 0;
  repeated_count_ += repeated_ ? 1 : 0;
}

// A datagram that is delayed changes places with the next.
void Channel::end_datagram() {
  if (repeated_) output_.insert(output_.end(), datagram_.begin(), datagram_.end());
  output_.insert(output_.end(), held_.begin(), held_.end());
  held_.clear();
  if (delayed_) held_.swap(datagram_);
  datagram_.clear();
}

Bytes Channel::drain() {
  output_ = std::exchange(held_, {});
  if (delayed_) output_.insert(output_.end(), datagram_.begin(), datagram_.end());
  datagram_.clear();
  return output_;
}

std::string Channel::summary() const {
  std::string text = concat(counted(flips_.count(), "bit"), " flipped, ", counted(bursts_.count(), "burst"), ", ",
                            counted(lost_count_, "datagram"), " lost");
  if (options_.reorder > 0) text += concat(", ", delayed_count_, " reordered");
  if (options_.duplicate > 0) text += concat(", ", repeated_count_, " repeated");
  return text;
}

}  // namespace mkmr::media
