#pragma once

#include <memory>
#include <optional>
#include <string_view>

#include "mkmr/api.hpp"
#include "mkmr/packets.hpp"
#include "mkmr/profile.hpp"

namespace mkmr {

enum class ParityCode : std::uint8_t {
  kAuto,     ///< sliding for cells, unless more than 200 Mbit/s are expected
  kSliding,  ///< for cells alone. It adds its percentage at any rate and delay, and mends a lone loss at once.
  kBlock,    ///< less work at high rates, but short groups add far more than the percentage
};

/// "auto", "sliding" or "block". Throws for any other.
MKMR_API ParityCode parity_code_named(std::string_view name);

struct ParityOptions {
  unsigned percent = 0;    ///< up to 100, or 0 for none. With a link rate, the least.
  double max_delay = 0.1;  ///< seconds that live data may wait for the block code's parity
  ParityCode code = ParityCode::kAuto;
  /// Bits a second, with the headers of IP and UDP, or 0 for no limit. Live, cells go out at this rate, and parity
  /// takes the turns that the data leaves.
  double link_rate = 0;

  [[nodiscard]] bool is_wanted() const { return percent != 0 || link_rate != 0; }
  /// The bits a second to pace at, so that no second has more than the link rate, whichever way datagrams fall in it.
  [[nodiscard]] double pace() const { return link_rate != 0 ? 0.998 * link_rate - 12e3 : 0; }
  /// Throws for options that do not go together, or not with the profile.
  MKMR_API void validate(std::optional<Profile> profile = {}) const;
  bool operator==(const ParityOptions&) const = default;
};

/// Of IPv4 and UDP, in each datagram.
inline constexpr std::size_t kDatagramHeaderBytes = 28;

class ParityEncoder;

/// Adds parity to the packets of one output, if any is wanted. It needs no key. Times are seconds from any start.
class MKMR_API ParityStage {
 public:
  ParityStage(const ParityOptions& options, PacketSink sink);
  ~ParityStage();

  /// Both come before the first packets. The guess helps to choose the code, and it returns one for what it sends.
  double expect(double bytes_per_second);
  void set_live(bool live) { live_ = live; }
  /// Between two segments.
  void change(const ParityOptions& options);
  /// Bytes that still wait behind the sink. A link rate leaves room for them.
  void set_queued(std::size_t bytes) { queued_bytes_ = bytes; }

  /// Takes whole segments, and passes them on at once, or at the link rate. A pause and the end come after all parity
  /// that is owed. At a link rate that takes time, so go on calling poll() while it owes parity.
  void write(const Packets& packets, double now = 0);
  /// Live, call it whenever there is a chance, and by the deadline. If the next would be too late for a receiver, it
  /// sends the parity that is owed, and a flush.
  void poll(double now);
  /// Sends the parity that is owed.
  void settle();
  /// The same at the end of a run, where it also sends enough to bridge an outage: 20 datagrams at 30 percent. It does
  /// not keep to a link rate.
  void finish();
  [[nodiscard]] bool owes_parity() const;
  /// Infinite without a link rate.
  [[nodiscard]] double deadline() const;
  /// The seconds of data that wait for the link. A source that can wait should keep them below 2.
  [[nodiscard]] double backlog() const;
  /// How often data was dropped, after 2.5 s of it had to wait for the link.
  [[nodiscard]] std::uint64_t drops() const;

 private:
  void choose_encoder(bool has_cells);
  void close_encoder();
  void pass_end();

  ParityOptions options_;
  PacketSink sink_;
  std::unique_ptr<ParityEncoder> encoder_;
  bool has_cells_ = false;  // the encoder's
  bool live_ = false;
  bool is_ending_ = false;
  double expected_rate_ = 0;
  double media_seconds_ = 0;
  std::size_t queued_bytes_ = 0;
  std::uint64_t earlier_drops_ = 0;
};

}  // namespace mkmr
