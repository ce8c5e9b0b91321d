#pragma once

#include <list>
#include <span>

#include "filter/transport/broadcast_input.hpp"
#include "filter/transport/forms/broadcast_writer.hpp"
#include "mkmr/keyless.hpp"

namespace mkmr::media {

struct RelayOptions {
  InputOptions input;
  unsigned fec = 0;
  double max_delay = 0.1;
  double file_bytes_per_second = 0;  // at which a file goes out in datagrams
};

// Repairs a broadcast and writes it to several outputs, without a key. One that is slow or has failed holds no other
// up.
class Relay {
 public:
  Relay(const std::string& input, std::span<const OutputOptions> outputs, const RelayOptions& options, Host host);

  // Does a little of the work. Returns false once the broadcast is over.
  bool step();
  // Someone who stops early has not lost the end.
  void finish(bool early);

  [[nodiscard]] const Statistics& statistics() const { return repairer_.statistics(); }
  [[nodiscard]] bool has_loss() const;
  [[nodiscard]] const BroadcastInput& input() const { return *input_; }
  [[nodiscard]] std::size_t queued_bytes() const;

 private:
  void pass_segments();
  template <class Action>
  void for_each_output(Action action);

  Host host_;
  Url url_;
  std::list<BroadcastWriter> outputs_;
  bool output_failed_ = false;
  Repairer repairer_;
  ParityStage parity_;
  bool adds_parity_;
  bool told_of_parity_ = false;
  std::optional<double> ended_;
  std::optional<BroadcastInput> input_;
};

}  // namespace mkmr::media
