#include "filter/transport/io/playlist.hpp"

#include <algorithm>
#include <cmath>
#include <filesystem>

namespace mkmr::media {

std::optional<Playlist> Playlist::parse(std::string_view text) {
  if (!text.starts_with("#EXTM3U")) return std::nullopt;
  Playlist playlist;
  double seconds = 0;
  for (std::string_view line : split(text, '\n')) {
    line = trimmed(line.substr(0, line.find('\r')));
    const std::string tag(line.substr(0, line.find(':')));
    const std::string value(line.substr(std::min(line.size(), tag.size() + 1)));
    if (tag == "#EXTINF") seconds = std::strtod(value.c_str(), nullptr);
    if (tag == "#EXT-X-TARGETDURATION")
      playlist.target_seconds = std::clamp(std::strtol(value.c_str(), nullptr, 10), 1L, 60L);
    if (tag == "#EXT-X-MEDIA-SEQUENCE")
      playlist.first_number = std::min(std::strtoull(value.c_str(), nullptr, 10), 1ULL << 62);
    if (tag == "#EXT-X-ENDLIST") playlist.ended = true;
    for (const char* other : {"#EXT-X-STREAM-INF", "#EXT-X-KEY", "#EXT-X-BYTERANGE", "#EXT-X-MAP"})
      playlist.is_plain = playlist.is_plain && tag != other;
    if (!line.empty() && line[0] != '#') playlist.entries.push_back({std::string(line), seconds});
  }
  return playlist;
}

std::string Playlist::text() const {
  std::string lines = concat("#EXTM3U\n#EXT-X-VERSION:3\n#EXT-X-TARGETDURATION:", std::lround(target_seconds),
                             "\n#EXT-X-MEDIA-SEQUENCE:", first_number, "\n");
  for (const auto& [uri, seconds] : entries) lines += concat("#EXTINF:", std::fixed, seconds, ",\n", uri, "\n");
  return ended ? lines + "#EXT-X-ENDLIST\n" : lines;
}

bool Playlist::starts_anew_after(const Playlist& earlier) const {
  constexpr std::uint64_t kCacheLag = 2;  // segments that a cache may be behind
  if (end_number() + kCacheLag < earlier.end_number()) return true;
  return earlier.ended && text() != earlier.text() && first_number < earlier.first_number + (ended ? 0 : 1);
}

std::string beside(const Url& playlist, const std::string& uri) {
  if (!playlist.path().empty()) return std::filesystem::path(playlist.path()).parent_path() / uri;
  std::string base = playlist.for_ffmpeg();
  base.resize(std::min(base.size(), base.find('?')));
  if (uri.substr(0, uri.find('?')).find("://") != std::string::npos) return uri;
  if (uri.starts_with("//")) return base.substr(0, base.find("//")) + uri;
  if (uri.starts_with('/')) return base.substr(0, base.find('/', base.find("//") + 2)) + uri;
  return base.substr(0, base.rfind('/') + 1) + uri;
}

}  // namespace mkmr::media
