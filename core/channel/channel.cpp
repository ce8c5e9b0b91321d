#include "mkmr/channel.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <random>
#include <utility>

#include "core/parity/packet.hpp"
#include "core/wire/segment/magic.hpp"
#include "core/wire/segment/segment.hpp"
#include "mkmr/error.hpp"
#include "mkmr/support/bytes.hpp"

namespace mkmr {
namespace {

constexpr std::size_t kUsualDatagramBytes = 1316;

// Above 0, and at most 1. The standard fixes mt19937_64 but not its distributions, so a seed means the same everywhere
// only without them.
double draw_uniform(std::mt19937_64& random) { return static_cast<double>((random() >> 11) + 1) * 0x1p-53; }

// The places in an endless sequence that something with a given chance strikes.
class Strikes {
 public:
  Strikes(double chance, std::uint64_t seed) : chance_(chance), random_(seed), next_(gap()) {}

  // Calls strike(place) for each place below `end` that it has not yet passed.
  template <class Strike>
  void until(std::uint64_t end, Strike strike) {
    for (; next_ < end; next_ += 1 + gap()) strike(next_);
  }

  // For each place in turn.
  bool hits(std::uint64_t place) {
    bool hit = false;
    until(place + 1, [&](std::uint64_t) { hit = true; });
    return hit;
  }

 private:
  std::uint64_t gap() {
    constexpr double kNever = 0x1p62;
    const double uniform = draw_uniform(random_);
    return static_cast<std::uint64_t>(chance_ == 0 ? kNever
                                                   : std::min(std::log(uniform) / std::log1p(-chance_), kNever));
  }

  double chance_;
  std::mt19937_64 random_;
  std::uint64_t next_;
};

ChannelOptions checked(ChannelOptions options) {
  for (const double chance :
       {options.bit_error_rate, options.burst_rate, options.loss, options.reorder, options.duplicate}) {
    if (!(chance >= 0 && chance <= 1)) throw Error("the simulator's chances are from 0 to 1");
  }
  if (!(options.loss_burst >= 1)) throw Error("a burst of losses has at least one datagram");
  if (options.loss_burst > 1 && options.loss > options.loss_burst / (options.loss_burst + 1))
    throw Error("that much loss cannot come in bursts so short", "raise --loss-burst");
  return options;
}

// Gilbert and Elliott's channel has a good state and one that loses everything. This is the chance to enter that.
double chance_of_outage(const ChannelOptions& options) {
  return options.loss_burst == 1 ? options.loss
                                 : std::min(1.0, options.loss / (options.loss_burst * (1 - options.loss)));
}

// If the bytes start with an undamaged cell, its size, or with parity that of its two packets. Otherwise 0.
std::size_t size_of_first_cell(Bytes bytes) {
  if (bytes.size() < kCellBytes) return 0;
  const bool in_packets = is_sync(bytes.data());
  const std::uint8_t* start = &bytes[in_packets ? kPacketHeaderBytes : 0];
  if (!is_magic(start) || start[4 * kVersionWord] != kCellShape.rules().version) return 0;
  return in_packets ? kCellBytes / kBlockBytes * kPacketBytes : kCellBytes;
}

std::uint64_t other_seed(std::uint64_t seed, std::uint64_t kind) { return (3 * seed + kind) ^ std::uint64_t{1} << 63; }

}  // namespace

double bpsk_error_rate(double decibels) { return std::erfc(std::sqrt(std::pow(10, decibels / 10))) / 2; }

class Channel::Impl {
 public:
  Impl(ChannelOptions given, Sink sink) : options(checked(std::move(given))), sink_(std::move(sink)) {
    if (options.datagram == 0 && !options.trace.empty()) options.datagram = options.trace.front().bytes;
  }

  void pass(Bytes bytes) {
    if (bytes.empty()) return;
    if (position_ == 0) cell_bytes = size_of_first_cell(bytes);
    if (options.datagram == 0) options.datagram = cell_bytes != 0 ? cell_bytes : kUsualDatagramBytes;
    for (std::size_t size = 0; !bytes.empty(); bytes = bytes.subspan(size)) {
      if (fate_.bytes == 0) start_datagram();
      size = std::min(bytes.size(), options.datagram - fate_.bytes);
      damage(bytes.first(size));
      if (!fate_.lost && !fate_.reordered) sink_(part_, number(), fate_.delay);
      if (fate_.reordered || fate_.repeated) whole_.insert(whole_.end(), part_.begin(), part_.end());
      if (fate_.bytes == options.datagram) end_datagram();
    }
  }

  void finish() {
    if (fate_.bytes != 0) end_datagram();
    release_held();
  }

  ChannelOptions options;
  ChannelCounts counts;
  std::size_t cell_bytes = 0;

 private:
  struct Held {
    std::vector<std::uint8_t> bytes;
    std::uint64_t number;
    double delay;
  };

  [[nodiscard]] std::uint64_t number() const { return counts.datagrams - 1; }
  [[nodiscard]] const DatagramFate& traced() const {
    static const DatagramFate nothing;
    return options.trace.empty() ? nothing : options.trace[number() % options.trace.size()];
  }

  void start_datagram() {
    ++counts.datagrams;
    const bool begins = losses_.hits(number());
    const bool recovers = recoveries_.hits(number());
    in_outage_ = in_outage_ && options.loss_burst > 1 ? !recovers : begins;
    fate_.lost = in_outage_ || traced().lost;
    fate_.reordered = (swaps_.hits(number()) || traced().reordered) && !fate_.lost && !held_;
    fate_.repeated = (repeats_.hits(number()) || traced().repeated) && !fate_.lost;
    const double jitter = options.jitter > 0 ? options.jitter * (2 * draw_uniform(jitters_) - 1) : 0;
    // In whole microseconds, as the log has it.
    fate_.delay = std::round(1e6 * std::max(options.delay + jitter + traced().delay, 0.0)) / 1e6;
    counts.lost += fate_.lost ? 1 : 0;
    counts.reordered += fate_.reordered ? 1 : 0;
    counts.repeated += fate_.repeated ? 1 : 0;
  }

  // Makes `part_` of the datagram's next bytes.
  void damage(Bytes bytes) {
    const std::uint64_t start = std::exchange(position_, position_ + bytes.size());
    const std::size_t offset = std::exchange(fate_.bytes, fate_.bytes + bytes.size());
    part_.assign(bytes.begin(), bytes.end());
    flips_.until(8 * position_, [&](std::uint64_t bit) {
      part_[bit / 8 - start] ^= 1U << bit % 8;
      ++counts.flipped_bits;
    });
    for (std::uint64_t place = start; options.burst_rate > 0 && place < position_; ++place) {
      if (bursts_.hits(place)) {
        burst_end_ = place + options.burst_length;
        ++counts.bursts;
      }
      if (place < burst_end_) part_[place - start] = static_cast<std::uint8_t>(garbage_());
    }
    for (const auto& [at, flipped] : traced().changes) {
      if (at < offset || at >= fate_.bytes) continue;
      part_[at - offset] ^= flipped;
      counts.flipped_bits += std::popcount(flipped);
    }
    for (std::size_t i = 0; options.log && i < bytes.size(); ++i) {
      if (part_[i] != bytes[i]) fate_.changes.push_back({offset + i, static_cast<std::uint8_t>(part_[i] ^ bytes[i])});
    }
  }

  void end_datagram() {
    if (fate_.repeated) sink_(whole_, number(), fate_.delay);
    release_held();
    if (fate_.reordered) held_ = {whole_, number(), fate_.delay};
    if (options.log) options.log(number(), fate_);
    whole_.clear();
    fate_ = {};
  }

  void release_held() {
    if (const auto held = std::exchange(held_, std::nullopt)) sink_(held->bytes, held->number, held->delay);
  }

  Sink sink_;
  Strikes flips_{options.bit_error_rate, 3 * options.seed};
  Strikes bursts_{options.burst_rate, 3 * options.seed + 1};
  Strikes losses_{chance_of_outage(options), 3 * options.seed + 2};
  Strikes recoveries_{1 / options.loss_burst, other_seed(options.seed, 0)};
  Strikes swaps_{options.reorder, other_seed(options.seed, 1)};
  Strikes repeats_{options.duplicate, other_seed(options.seed, 2)};
  std::mt19937_64 garbage_{~options.seed};
  std::mt19937_64 jitters_{options.seed ^ std::uint64_t{1} << 62};
  std::uint64_t position_ = 0;
  std::uint64_t burst_end_ = 0;
  bool in_outage_ = false;
  DatagramFate fate_;  // of the datagram at work, with its bytes so far
  std::vector<std::uint8_t> part_;
  std::vector<std::uint8_t> whole_;
  std::optional<Held> held_;
};

Channel::Channel(ChannelOptions options, Sink sink)
    : impl_(std::make_unique<Impl>(std::move(options), std::move(sink))) {}
Channel::~Channel() = default;
void Channel::pass(Bytes bytes) { impl_->pass(bytes); }
void Channel::finish() { impl_->finish(); }
const ChannelCounts& Channel::counts() const { return impl_->counts; }
std::size_t Channel::cell_bytes() const { return impl_->cell_bytes; }
std::size_t Channel::datagram_bytes() const { return impl_->options.datagram; }

}  // namespace mkmr
