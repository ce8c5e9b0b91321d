#include "tools/launcher/liveness.hpp"

#include <sys/stat.h>

#include <algorithm>
#include <cstdlib>

namespace mkmr::launcher {
namespace {

constexpr std::string_view kCaptureFormats =
    " alsa android_camera avfoundation bktr decklink dshow fbdev gdigrab iec61883 jack kmsgrab libdc1394 openal oss"
    " pulse rtp rtsp sdp sndio v4l2 vfwcap video4linux2 x11grab ";
constexpr std::string_view kLocalProtocols = " bluray concat concatf data fd file md5 pipe subfile ";

bool is_in(std::string_view words, const std::string& word) {
  return words.find(" " + word + " ") != std::string_view::npos;
}

std::string_view without_wrappers(std::string_view url) {
  while (url.starts_with("async:") || url.starts_with("cache:") || url.starts_with("crypto:") ||
         url.starts_with("tee:")) {
    url.remove_prefix(url.find(':') + 1);
  }
  return url;
}

// Empty for a file.
std::string network_protocol(std::string_view url) {
  url = without_wrappers(url);
  const std::size_t end = url.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789+");
  if (end == std::string_view::npos || url[end] != ':') return {};
  const std::string protocol(url.substr(0, end));
  return is_in(kLocalProtocols, protocol) ? "" : protocol;
}

bool is_stream(std::string_view url) {
  struct stat status {};
  if (url == "-" || url.starts_with("pipe:") || url.starts_with("fd:")) {
    const int descriptor = url.starts_with("pipe:") ? std::atoi(std::string(url.substr(5)).c_str()) : 0;
    return fstat(descriptor, &status) == 0 && !S_ISREG(status.st_mode);
  }
  if (url.starts_with("file:")) url.remove_prefix(5);
  return stat(std::string(url).c_str(), &status) == 0 &&
         (S_ISFIFO(status.st_mode) || S_ISCHR(status.st_mode) || S_ISSOCK(status.st_mode));
}

bool is_live_input(const File& input) {
  if (input.has_flag("re") || std::strtod(input.last("readrate").value_or("0").c_str(), nullptr) > 0) return true;
  const std::string format = input.last("f").value_or("none");
  if (input.source_graph()) return false;  // its filters decide
  if (is_in(kCaptureFormats, format) || input.url.ends_with(".sdp")) return true;
  const std::string protocol = network_protocol(input.url);
  return protocol.empty() ? is_stream(without_wrappers(input.url)) : protocol != "http" && protocol != "https";
}

// The tee muxer takes a list such as a.nut|[f=nut]udp://host:port.
bool is_live_output(const File& output) {
  if (output.last("f") != "tee" && !output.url.starts_with("tee:")) return !network_protocol(output.url).empty();
  for (std::string_view rest = output.url; !rest.empty();) {
    const std::string_view part = rest.substr(0, rest.find('|'));
    if (!network_protocol(part.substr(part.starts_with('[') ? part.find(']') + 1 : 0)).empty()) return true;
    rest.remove_prefix(std::min(part.size() + 1, rest.size()));
  }
  return false;
}

}  // namespace

bool is_live(const CommandLine& line) {
  return std::any_of(line.inputs.begin(), line.inputs.end(), is_live_input) ||
         std::any_of(line.outputs.begin(), line.outputs.end(), is_live_output) || line.uses_filter("realtime") ||
         line.uses_filter("arealtime");
}

}  // namespace mkmr::launcher
