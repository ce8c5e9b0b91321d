#pragma once

#include <memory>
#include <optional>

#include "mkmr/api.hpp"
#include "mkmr/packets.hpp"

namespace mkmr {

struct ParityOptions {
  unsigned percent = 0;    ///< up to 100, or 0 for none
  double max_delay = 0.1;  ///< seconds that live data may wait for its parity
};

class ParityEncoder;

/// Adds parity to the packets of one output, if any is wanted. It needs no key. Times are seconds from any start.
class MKMR_API ParityStage {
 public:
  ParityStage(const ParityOptions& options, PacketSink sink);
  ~ParityStage();

  /// Takes whole segments, and passes them on at once. A pause and the end come after all parity that is owed.
  void write(const Packets& packets, double now = 0);
  /// Live, call it whenever there is a chance. If the next would be too late for a receiver, it sends the parity that
  /// is owed, and a flush.
  void poll(double now);
  /// Sends the parity that is owed.
  void settle();
  /// The same at the end of a run, where it also sends enough to bridge an outage: 20 datagrams at 30 percent.
  void finish();
  [[nodiscard]] bool owes_parity() const;

 private:
  double max_delay_;
  PacketSink sink_;
  std::unique_ptr<ParityEncoder> encoder_;
  double media_seconds_ = 0;
  double owed_since_ = 0;
  double last_write_ = 0;
  std::optional<double> last_poll_;
  double gap_ = 0;  // between polls
};

}  // namespace mkmr
