#include "filter/transport/io/playlist.hpp"

#include <algorithm>
#include <cmath>

namespace mkmr::media {

std::string Playlist::text_from(const std::function<Buffer()>& read) {
  constexpr std::size_t kMostBytes = std::size_t{64} << 20;
  std::string text;
  for (Buffer bytes; !(bytes = read()).empty();) {
    if ((text += text_of(bytes)).size() > kMostBytes) return {};
  }
  return text;
}

std::optional<Playlist> Playlist::parse(std::string_view text) {
  // A short line takes forty times its size in memory. These are enough for two weeks of segments.
  constexpr std::ptrdiff_t kMostLines = 3'000'000;
  if (!text.starts_with("#EXTM3U") || std::ranges::count(text, '\n') > kMostLines) return std::nullopt;
  Playlist playlist;
  Entry next{};
  for (std::string_view line : split(text, '\n')) {
    line = trimmed(line.substr(0, line.find('\r')));
    const std::string tag(line.substr(0, line.find(':')));
    const std::string value(line.substr(std::min(line.size(), tag.size() + 1)));
    const auto number = std::min(std::strtoull(value.c_str(), nullptr, 10), 1ULL << 62);
    if (tag == "#EXTINF") next = {"", std::strtod(value.c_str(), nullptr), value.substr(value.find(',') + 1)};
    if (tag == "#EXT-X-STREAM-INF") next.title = value;
    if (tag.starts_with(kOwnTag)) playlist.own_tags.emplace_back(tag.substr(kOwnTag.size()), value);
    if (tag == "#EXT-X-TARGETDURATION") playlist.target_seconds = static_cast<double>(std::clamp(number, 1ULL, 60ULL));
    if (tag == "#EXT-X-MEDIA-SEQUENCE") playlist.first_number = number;
    if (tag == "#EXT-X-DISCONTINUITY-SEQUENCE") playlist.discontinuities = number;
    if (tag == "#leaving") playlist.leaving.push_back(value);
    if (tag == "#EXT-X-ENDLIST") playlist.ended = true;
    for (const char* other : {"#EXT-X-STREAM-INF", "#EXT-X-KEY", "#EXT-X-BYTERANGE", "#EXT-X-MAP"})
      playlist.is_plain = playlist.is_plain && tag != other;
    if (!line.empty() && line[0] != '#')
      playlist.entries.push_back({std::string(line), next.seconds, std::exchange(next.title, {})});
  }
  return playlist;
}

std::string Playlist::attribute(std::string_view list, std::string_view name) {
  for (std::size_t equals = 0; (equals = list.find('=')) != std::string_view::npos;) {
    const bool is_wanted = list.substr(0, equals) == name;
    const bool is_quoted = list.substr(equals + 1).starts_with('"');
    list.remove_prefix(equals + (is_quoted ? 2 : 1));
    const std::size_t end = std::min(list.find(is_quoted ? '"' : ','), list.size());
    if (is_wanted) return std::string(list.substr(0, end));
    list.remove_prefix(std::min(end + (is_quoted ? 2 : 1), list.size()));
  }
  return {};
}

std::vector<std::string> Playlist::uris() const {
  std::vector<std::string> all;
  for (const Entry& entry : entries) all.push_back(entry.uri);
  for (const auto& [name, value] : own_tags) all.push_back(attribute(value, "URI"));
  std::erase(all, "");
  return all;
}

std::string Playlist::text() const {
  std::string lines = concat("#EXTM3U\n#EXT-X-VERSION:3\n#EXT-X-TARGETDURATION:", std::lround(target_seconds),
                             "\n#EXT-X-MEDIA-SEQUENCE:", first_number, "\n");
  if (discontinuities != 0) lines += concat("#EXT-X-DISCONTINUITY-SEQUENCE:", discontinuities, "\n");
  for (const auto& [name, value] : own_tags) lines += concat(kOwnTag, name, ":", value, "\n");
  for (const auto& [uri, seconds, title] : entries)
    lines += concat("#EXTINF:", std::fixed, seconds, ",", title, "\n", uri, "\n");
  for (const std::string& name : leaving) lines += concat("#leaving:", name, "\n");
  return ended ? lines + "#EXT-X-ENDLIST\n" : lines;
}

bool Playlist::starts_anew_after(const Playlist& earlier) const {
  constexpr std::uint64_t kCacheLag = 2;  // segments that a cache may be behind
  if (end_number() + kCacheLag < earlier.end_number()) return true;
  return earlier.ended && text() != earlier.text() && first_number < earlier.first_number + (ended ? 0 : 1);
}

}  // namespace mkmr::media
