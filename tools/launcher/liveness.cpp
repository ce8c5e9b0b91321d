#include "tools/launcher/liveness.hpp"

#include <unistd.h>

#include <algorithm>
#include <cstdlib>

#include "filter/transport/io/traits.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr::launcher {
namespace {

constexpr std::string_view kCaptureFormats =
    " alsa android_camera avfoundation bktr decklink dshow fbdev gdigrab iec61883 jack kmsgrab libdc1394 openal oss"
    " pulse rtp rtsp sdp sndio v4l2 vfwcap video4linux2 x11grab ";

// The tee muxer takes a list such as a.nut|[f=nut]udp://host:port.
bool is_live_output(const File& output) {
  if (output.last("f") != "tee" && !output.url.starts_with("tee:")) return media::is_datagram_url(output.url);
  return std::ranges::any_of(split(output.url, '|'), [](std::string_view part) {
    return media::is_datagram_url(part.substr(part.starts_with('[') ? part.find(']') + 1 : 0));
  });
}

}  // namespace

bool is_live_input(const File& input) {
  if (input.has_flag("re") || std::strtod(input.last("readrate").value_or("0").c_str(), nullptr) > 0) return true;
  const std::string format = input.last("f").value_or("none");
  if (input.source_graph()) return false;  // its filters decide
  if (kCaptureFormats.find(" " + format + " ") != std::string_view::npos || input.url.ends_with(".sdp")) return true;
  return media::traits_of(input.url, STDIN_FILENO).paced;
}

bool is_live(const CommandLine& line) {
  return std::any_of(line.inputs.begin(), line.inputs.end(), is_live_input) ||
         std::any_of(line.outputs.begin(), line.outputs.end(), is_live_output) || line.uses_filter("realtime") ||
         line.uses_filter("arealtime");
}

}  // namespace mkmr::launcher
