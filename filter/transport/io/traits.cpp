#include "filter/transport/io/traits.hpp"

#include <sys/stat.h>

#include <charconv>
#include <string>

namespace mkmr::media {
namespace {

std::string_view without_wrappers(std::string_view url) {
  while (url.starts_with("async:") || url.starts_with("cache:") || url.starts_with("crypto:") ||
         url.starts_with("tee:"))
    url.remove_prefix(url.find(':') + 1);
  return url;
}

// Empty for what is on this machine.
std::string network_protocol(std::string_view url) {
  constexpr std::string_view kLocal = " bluray concat concatf data fd file md5 pipe subfile ";
  const std::size_t end = url.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789+");
  if (end == std::string_view::npos || url[end] != ':') return {};
  const std::string protocol(url.substr(0, end));
  return kLocal.find(" " + protocol + " ") != std::string_view::npos ? "" : protocol;
}

}  // namespace

std::string_view path_of(std::string_view url) {
  constexpr std::string_view kProtocol = "file:";
  return url.substr(url.starts_with(kProtocol) ? kProtocol.size() : 0);
}

bool is_network_url(std::string_view url) { return !network_protocol(without_wrappers(url)).empty(); }

bool is_datagram_protocol(std::string_view protocol) {
  return protocol == "udp" || protocol == "udplite" || protocol == "rtp" || protocol == "srt" || protocol == "rist";
}

bool is_datagram_url(std::string_view url) { return is_datagram_protocol(network_protocol(url)); }

std::optional<int> descriptor_of(std::string_view url, int standard) {
  if (url.starts_with("pipe:")) std::from_chars(url.data() + 5, url.data() + url.size(), standard);
  return url == "-" || url.starts_with("pipe:") || url.starts_with("fd:") ? std::optional(standard) : std::nullopt;
}

Traits traits_of(std::string_view url, int standard) {
  url = without_wrappers(url);
  if (const std::string protocol = network_protocol(url); !protocol.empty())
    return {.may_stall = true, .paced = protocol != "http" && protocol != "https"};
  struct stat status {};
  const std::optional<int> descriptor = descriptor_of(url, standard);
  const std::string path(path_of(url));
  const bool exists = (descriptor ? fstat(*descriptor, &status) : stat(path.c_str(), &status)) == 0;
  if (exists && !S_ISREG(status.st_mode)) return {.may_stall = true, .paced = true};
  return {.seekable = !descriptor};
}

}  // namespace mkmr::media
