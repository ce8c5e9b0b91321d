#pragma once

#include <deque>
#include <functional>
#include <optional>
#include <vector>

#include "filter/media/track_format.hpp"

namespace mkmr::media {

// As ffmpeg's -ss, -t, -frames and -shortest cut an output. Times are in microseconds.
struct InputCut {
  std::optional<std::int64_t> start = {};
  std::int64_t end = INT64_MAX;
  std::int64_t pictures = INT64_MAX;  // all inputs end with the first that has had so many
  bool shortest = false;
};

// Cuts the inputs of a filter, which are on one clock, and moves them to start at zero.
//
// Where one input can end the others, a frame goes on only once none is known to end before it.
class InputCutter {
 public:
  // A null frame is the input's end.
  using Sink = std::function<void(std::size_t input, Frame frame)>;

  InputCutter(const InputCut& cut, std::size_t inputs, Sink sink)
      : cut_(cut), sink_(std::move(sink)), inputs_(inputs) {}

  void write(std::size_t index, Frame frame, const TrackFormat& format);
  void end(std::size_t index);
  void end_all();
  [[nodiscard]] bool has_ended(std::size_t index) const { return inputs_[index].has_ended; }
  // The one whose next frame the others wait for.
  [[nodiscard]] std::optional<std::size_t> awaited() const;

 private:
  struct Held {
    Frame frame;
    AVRational time_base;
    std::int64_t start;
    std::int64_t end;
  };
  struct Input {
    std::deque<Held> held;
    std::int64_t end = INT64_MIN;  // of its last frame
    std::int64_t pictures = 0;
    bool has_no_more = false;
    bool has_ended = false;
  };

  [[nodiscard]] bool takes_turns() const { return cut_.shortest || cut_.pictures != INT64_MAX; }
  void release();
  void pass(std::size_t index);
  void close(std::size_t index);

  InputCut cut_;
  Sink sink_;
  std::vector<Input> inputs_;
};

}  // namespace mkmr::media
