#pragma once

#include <functional>
#include <string>

#include "filter/media/track_format.hpp"

namespace mkmr::media {

// Runs frames through a chain of FFmpeg's filters, which it builds anew when their format changes.
class Converter {
 public:
  using Sink = std::function<void(Frame)>;

  // Frames come out in `time_base`. Sound comes out in frames of `samples`, unless that is 0.
  Converter(std::string filters, AVRational time_base, int samples, Sink sink)
      : filters_(std::move(filters)), time_base_(time_base), samples_(samples), sink_(std::move(sink)) {}

  // The filters that convert anything to `format`.
  static std::string filters_for(const TrackFormat& format);

  void write(Frame frame, const TrackFormat& format);
  void finish();

 private:
  void build(const TrackFormat& format);
  void drain();

  std::string filters_;
  AVRational time_base_;
  int samples_;
  Sink sink_;
  TrackFormat input_;  // what the graph was built for
  Owned<AVFilterGraph> graph_;
  AVFilterContext* source_ = nullptr;
  AVFilterContext* end_ = nullptr;
};

}  // namespace mkmr::media
