#pragma once

#include <map>
#include <memory>

extern "C" {
#include <libavutil/opt.h>
}

#include "filter/libavfilter/api/ffmpeg_tools.hpp"

namespace mkmr::media {

// When an input changes its format, the ffmpeg tool frees the graph without draining it, and at once builds it anew on
// the same thread. libavfilter gives a filter nowhere to keep anything across that, so the old one parks its state
// here, by its name and options. What is not taken lasts until the thread ends.
template <class State>
class Parking {
 public:
  // Other programs that build a like graph mean a new start.
  static void leave(const AVFilterContext& filter, std::unique_ptr<State> state) {
    if (is_ffmpeg_tool()) parked()[identity_of(filter)] = std::move(state);
  }

  // Null unless a like filter has left it.
  static std::unique_ptr<State> take(const AVFilterContext& filter) {
    auto found = parked().extract(identity_of(filter));
    return found ? std::move(found.mapped()) : nullptr;
  }

 private:
  static auto& parked() {
    thread_local std::map<std::string, std::unique_ptr<State>> states;
    return states;
  }

  static std::string identity_of(const AVFilterContext& filter) {
    char* settings = nullptr;
    check(av_opt_serialize(filter.priv, 0, 0, &settings, '=', ':'), "cannot read the options");
    return concat(filter.name, "=", std::unique_ptr<char, decltype(&av_free)>(settings, av_free).get());
  }
};

}  // namespace mkmr::media
