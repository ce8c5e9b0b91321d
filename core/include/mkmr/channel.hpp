#pragma once

// A noisy channel for any bytes, which it takes as a series of datagrams.

#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "mkmr/api.hpp"

namespace mkmr {

/// What happens to one datagram.
struct DatagramFate {
  struct Change {
    std::size_t offset;
    std::uint8_t flipped;  ///< the bits
    bool operator==(const Change&) const = default;
  };

  std::size_t bytes = 0;  ///< 0 if a trace does not say
  bool lost = false;
  bool reordered = false;  ///< it changes places with the next
  bool repeated = false;
  double delay = 0;  ///< in seconds
  std::vector<Change> changes = {};
  bool operator==(const DatagramFate&) const = default;
};

/// The lines of a channel's log, which is CSV.
inline constexpr std::string_view kTraceHeading = "datagram,bytes,lost,reordered,repeated,delay,changes\n";
MKMR_API std::string trace_line(std::uint64_t datagram, const DatagramFate& fate);
/// Reads such a log, any table with a column `lost`, or zeros and ones, of which a one is a loss. Errors call it
/// `name`.
MKMR_API std::vector<DatagramFate> parse_trace(std::string_view content, const std::string& name);

/// The bit error rate of BPSK over white Gaussian noise, for Eb/N0 in dB.
MKMR_API double bpsk_error_rate(double decibels);

struct ChannelOptions {
  double bit_error_rate = 0;
  double burst_rate = 0;  ///< the chance that a run of random bytes starts at a byte
  std::size_t burst_length = 64;
  double loss = 0;
  double loss_burst = 1;  ///< the mean number of datagrams that are lost in a row; 1 for independent losses
  double reorder = 0;
  double duplicate = 0;
  /// In bytes. With 0 it is as a sender would cut them: one cell if the first bytes are one, and else 1316.
  std::size_t datagram = 0;
  std::uint64_t seed = 1;
  double delay = 0;   ///< in seconds
  double jitter = 0;  ///< the delay varies evenly by this much either way
  /// It happens besides what is drawn, and starts again at its end. Its datagrams' size is the default.
  std::vector<DatagramFate> trace = {};
  std::function<void(std::uint64_t datagram, const DatagramFate&)> log = {};
};

struct ChannelCounts {
  std::uint64_t datagrams = 0;
  std::uint64_t lost = 0;
  std::uint64_t reordered = 0;
  std::uint64_t repeated = 0;
  std::uint64_t flipped_bits = 0;  ///< outside bursts
  std::uint64_t bursts = 0;
};

/// The damage depends on the seed and the place alone, not on the pieces that the bytes come in.
class MKMR_API Channel {
 public:
  /// Gets what arrives, in order: a datagram or part of one, its number, and its delay.
  using Sink = std::function<void(std::span<const std::uint8_t> bytes, std::uint64_t datagram, double delay)>;

  Channel(ChannelOptions options, Sink sink);
  ~Channel();

  void pass(std::span<const std::uint8_t> bytes);
  /// Ends the last datagram, and gives out what is held back for reordering.
  void finish();
  [[nodiscard]] const ChannelCounts& counts() const;
  /// The size that it has chosen, once it has had bytes.
  [[nodiscard]] std::size_t datagram_bytes() const;
  /// Of a cell with its parity headers, if the first bytes were one. Otherwise 0.
  [[nodiscard]] std::size_t cell_bytes() const;

 private:
  class Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace mkmr
