#pragma once

#include <deque>
#include <optional>
#include <vector>

#include "filter/carrier/carrier.hpp"
#include "filter/graph/input_cutter.hpp"
#include "filter/graph/sent_piece.hpp"
#include "filter/send/sender.hpp"
#include "filter/transport/forms/parity_sink.hpp"

namespace mkmr::media {

// One input of mkmrenc, and who gets it.
struct Pad {
  std::string name;  // different for each
  AVMediaType type;
  Qualities qualities;  // for a key that is given to it on air
  std::vector<PairWithKey> pairs = {};

  // The quality in which the key gets it in that channel, or without a name in any.
  [[nodiscard]] std::optional<Quality> quality_for(const Key& key, std::string_view channel = {}) const;
};

struct GraphOptions {
  SenderOptions sender = {};
  ParityOptions fec = {};
  bool paced = false;
  InputCut cut = {};
  std::function<void(std::size_t index, const Quality&, const SentPiece&)> sent = [](const auto&...) {};
};

// The sending line inside a filter graph: streams of frames on one clock go in, and carrier frames come out.
class GraphSession {
 public:
  GraphSession(std::vector<Pad> pads, GraphOptions options, Host host);

  [[nodiscard]] const Pad& pad(std::size_t index) const { return pads_[index]; }
  // For each input in turn, and again whenever its format has changed.
  void describe(std::size_t index, const TrackFormat& format);
  // Its size follows from the inputs that are described by then, and never changes.
  const CarrierWriter& carrier(bool in_planes);
  void write(std::size_t index, const AVFrame& frame);
  void end_input(std::size_t index) { cutter_.end(index); }
  void end_all() { cutter_.end_all(); }
  [[nodiscard]] bool has_ended(std::size_t index) const { return cutter_.has_ended(index); }
  // Gives an input's next frames to other keys, or to nobody. If it throws, nothing has changed.
  void give(std::size_t index, std::vector<PairWithKey> pairs);
  // Null if it needs more of `wanted_input`, or is finished.
  Frame read(std::size_t& wanted_input);
  [[nodiscard]] bool is_finished() const { return finished_; }
  [[nodiscard]] bool exceeds_link_rate() const { return parity_.has_dropped(); }

 private:
  struct Lane {
    Quality quality;
    std::optional<Rendition> rendition = {};
  };
  struct PadState {
    TrackFormat format;
    std::deque<Lane> lanes;
  };

  void add_lanes(std::size_t index);
  void pass(std::size_t index, Frame frame);

  std::vector<Pad> pads_;
  GraphOptions options_;
  Warn warn_;
  std::deque<Frame> ready_;
  CarrierWriter carrier_;
  ParitySink parity_;
  Sender sender_;
  std::deque<PadState> inputs_;
  InputCutter cutter_;
  bool finished_ = false;
};

}  // namespace mkmr::media
