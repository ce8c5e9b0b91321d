#pragma once

#include <deque>
#include <optional>
#include <vector>

#include "filter/send/sender.hpp"
#include "filter/transport/forms/carrier.hpp"
#include "filter/transport/forms/parity_sink.hpp"

namespace mkmr::media {

// The sending line inside a filter graph: streams of frames on one clock go in, and carrier frames come out.
class GraphSession {
 public:
  using Keys = std::vector<std::pair<Key, std::string>>;  // each with the name of its file
  struct Pad {
    std::string name;  // different for each
    Keys keys;
    Qualities qualities = {};
  };

  GraphSession(std::vector<Pad> pads, SenderOptions options, unsigned fec, bool paced, Host host);

  // For each input in turn, and again whenever its format has changed.
  void describe(std::size_t index, const TrackFormat& format);
  // Its size follows from the inputs that are described by then, and never changes.
  const CarrierWriter& carrier();
  void write(std::size_t index, const AVFrame& frame);
  void end_input(std::size_t index);
  // Gives an input's next frames to other keys, or to nobody. If it throws, nothing has changed.
  void give(std::size_t index, Keys keys);
  // Null if it needs more of `wanted_input`, or is finished.
  Frame read(std::size_t& wanted_input);
  [[nodiscard]] bool is_finished() const { return finished_; }

 private:
  struct PadState {
    TrackFormat format;
    std::optional<Rendition> rendition;
  };

  // The schedule numbers the inputs in the order of the pads.
  static FeedId feed_of(std::size_t index) { return {InputId{index}, 0}; }

  std::vector<Pad> pads_;
  bool shared_;
  RenditionOptions rendition_options_;
  Warn warn_;
  std::deque<Frame> ready_;
  CarrierWriter carrier_;
  ParitySink parity_;
  Sender sender_;
  std::deque<PadState> inputs_;
  bool finished_ = false;
};

}  // namespace mkmr::media
