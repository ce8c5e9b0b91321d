#pragma once

#include <cstdint>
#include <random>
#include <string>
#include <vector>

#include "mkmr/support/bytes.hpp"

namespace mkmr::media {

struct ChannelOptions {
  double bit_error_rate = 0;
  double burst_rate = 0;
  std::size_t burst_length = 64;
  double loss = 0;
  double loss_burst = 1;  // the mean number of datagrams that are lost in a row; 1 for independent losses
  double reorder = 0;
  double duplicate = 0;
  std::size_t datagram = 1316;
  std::uint64_t seed = 1;
};

// A noisy channel. The damage depends on the seed and the place alone, not on the pieces that the bytes come in.
class Channel {
 public:
  explicit Channel(const ChannelOptions& options);

  // The result lasts until the next call.
  Bytes pass(Bytes input);
  // Gives out what is held back for reordering.
  Bytes drain();
  [[nodiscard]] std::string summary() const;

 private:
  // The places in an endless sequence that something with a given chance strikes. The standard fixes mt19937_64 but
  // not its distributions, so a seed means the same everywhere only without them.
  class Strikes {
   public:
    Strikes(double chance, std::uint64_t seed) : chance_(chance), random_(seed), next_(gap()) {}

    // Calls strike(place) for each place below `end` that it has not yet passed.
    template <class Strike>
    void until(std::uint64_t end, Strike strike) {
      for (; next_ < end; next_ += 1 + gap(), ++count_) strike(next_);
    }
    // For each place in turn.
    bool hits(std::uint64_t place);
    [[nodiscard]] std::uint64_t count() const { return count_; }

   private:
    std::uint64_t gap();

    double chance_;
    std::mt19937_64 random_;
    std::uint64_t next_;
    std::uint64_t count_ = 0;
  };

  void start_datagram(std::uint64_t number);
  void end_datagram();

  ChannelOptions options_;
  Strikes flips_;
  Strikes bursts_;
  Strikes losses_;
  Strikes recoveries_;
  Strikes delays_;
  Strikes repeats_;
  std::mt19937_64 garbage_;
  std::uint64_t position_ = 0;
  std::uint64_t burst_end_ = 0;
  std::uint64_t lost_count_ = 0;
  std::uint64_t delayed_count_ = 0;
  std::uint64_t repeated_count_ = 0;
  bool lost_ = false;  // these three of the datagram at work
  bool delayed_ = false;
  bool repeated_ = false;
  std::vector<std::uint8_t> damaged_;
  std::vector<std::uint8_t> datagram_;
  std::vector<std::uint8_t> held_;
  std::vector<std::uint8_t> output_;
};

}  // namespace mkmr::media
