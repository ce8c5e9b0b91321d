#pragma once

#include "filter/transport/broadcast_input.hpp"
#include "filter/transport/forms/broadcast_writer.hpp"
#include "mkmr/keyless.hpp"

namespace mkmr::media {

struct RelayOptions {
  InputOptions input;
  std::optional<unsigned> fec = {};  // by default as much as comes in
  ParityOptions parity = {};         // but for its percentage
  double fec_wait = DecryptorOptions().parity_wait;
};

// Repairs a broadcast and passes it on, without a key.
class Relay {
 public:
  Relay(const Url& input, BroadcastWriter& writer, const RelayOptions& options, Host host);

  // Does a little of the work. Returns false once the broadcast is over.
  bool step();
  // Someone who stops early has not lost the end.
  void finish(bool early);

  [[nodiscard]] const Statistics& statistics() const { return repairer_.statistics(); }
  [[nodiscard]] bool has_loss() const {
    return statistics().lost != 0 || input_->has_missed() || writer_.has_dropped();
  }
  [[nodiscard]] const BroadcastInput& input() const { return *input_; }

 private:
  [[nodiscard]] ParityOptions wanted_parity() const;
  void pass_segments(bool can_wait);

  RelayOptions options_;
  Host host_;
  BroadcastWriter& writer_;
  Repairer repairer_;
  ParityOptions parity_;
  std::optional<double> ended_;
  bool told_ = false;        // that no parity comes in
  bool is_held_up_ = false;  // by a link rate, and the repairer may have more
  std::optional<BroadcastInput> input_;
};

}  // namespace mkmr::media
