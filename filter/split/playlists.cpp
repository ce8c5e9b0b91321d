#include "filter/split/playlists.hpp"

#include <algorithm>
#include <charconv>

#include "mkmr/audience.hpp"

namespace mkmr::media {
namespace {

constexpr std::uint64_t kMostCells = std::uint64_t{1} << 48;
constexpr std::uint64_t kMostBucketBytes = std::uint64_t{1} << 26;
constexpr std::int64_t kMostGrantBytes = std::int64_t{1} << 32;
constexpr std::size_t kMostProgrammes = 65536;

Error bad_value(std::string_view name) {
  return Error(concat("the playlist of a split broadcast has a bad ", name), "check the server");
}

std::uint64_t number_in(std::string_view text, std::string_view name, std::uint64_t least, std::uint64_t most,
                        int base = 10) {
  std::uint64_t number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number, base);
  if (error != std::errc() || end != text.data() + text.size() || number < least || number > most)
    throw bad_value(name);
  return number;
}

std::uint64_t number_named(std::string_view list, std::string_view name, std::uint64_t least, std::uint64_t most) {
  return number_in(Playlist::attribute(list, name), name, least, most);
}

const std::string* own_tag(const Playlist& playlist, std::string_view name) {
  const auto found =
      std::ranges::find(playlist.own_tags, name, [](const auto& tag) { return std::string_view(tag.first); });
  return found != playlist.own_tags.end() ? &found->second : nullptr;
}

}  // namespace

std::optional<MainPlaylist> MainPlaylist::of(const Playlist& playlist) {
  const std::string* split = own_tag(playlist, "SPLIT");
  if (split == nullptr) return std::nullopt;
  MainPlaylist main;
  const std::string salt = lower_case(Playlist::attribute(*split, "SALT"));
  if (!salt.starts_with("0x") || salt.size() != 2 + 2 * main.salt.size()) throw bad_value("SALT");
  for (std::size_t i = 0; i < main.salt.size(); ++i)
    main.salt[i] = number_in(salt.substr(2 + 2 * i, 2), "SALT", 0, UINT8_MAX, 16);
  for (const auto& [name, list] : playlist.own_tags) {
    if (name == "END") main.cells = number_named(list, "CELLS", 1, kMostCells);
    if (name != "GRANTS") continue;
    main.grants.push_back(
        {number_named(list, "CELL", main.grants.empty() ? 0 : main.grants.back().cell + 1, kMostCells),
         static_cast<std::int64_t>(number_named(list, "BUCKETS", 1, kMaxMembers)),
         static_cast<std::int64_t>(number_named(list, "SIZE", kCellBytes, kMostBucketBytes)),
         Playlist::attribute(list, "URI")});
    const Grants& file = main.grants.back();
    if (file.bucket_bytes % kCellBytes != 0 || file.buckets * file.bucket_bytes > kMostGrantBytes)
      throw bad_value("SIZE");
    if (file.uri.empty()) throw bad_value("URI");
  }
  if (main.grants.empty()) throw Error("the playlist of a split broadcast names no file of grants", "check the server");
  if (playlist.entries.size() > kMostProgrammes) throw bad_value("number of programmes");
  for (const Playlist::Entry& entry : playlist.entries)
    main.programmes[number_named(entry.title, "MKMR-PROGRAMME", 0, UINT32_MAX)] = {entry.uri};
  return main;
}

std::string MainPlaylist::salt_digits() const {
  constexpr std::string_view kDigits = "0123456789abcdef";
  std::string digits;
  for (const std::uint8_t byte : salt) digits += {kDigits[byte >> 4], kDigits[byte & 15]};
  return digits;
}

// 4.2 of RFC 8216 wants hexadecimal digits as capitals.
std::string MainPlaylist::text(const std::string& leaving) const {
  std::string digits = salt_digits();
  for (char& digit : digits) digit = static_cast<char>(digit >= 'a' ? digit - 'a' + 'A' : digit);
  std::string lines = concat("#EXTM3U\n", Playlist::kOwnTag, "SPLIT:SALT=0x", digits, "\n");
  for (const Grants& file : grants) {
    lines += concat(Playlist::kOwnTag, "GRANTS:CELL=", file.cell, ",BUCKETS=", file.buckets,
                    ",SIZE=", file.bucket_bytes, ",URI=\"", file.uri, "\"\n");
  }
  for (const auto& [number, programme] : programmes) {
    lines += concat("#EXT-X-STREAM-INF:BANDWIDTH=", programme.bits_per_second, ",MKMR-PROGRAMME=", number, "\n",
                    programme.uri, "\n");
  }
  if (!leaving.empty()) lines += concat("#leaving:", leaving, "\n");
  return cells ? concat(lines, Playlist::kOwnTag, "END:CELLS=", *cells, "\n") : lines;
}

std::optional<ProgrammePlaylist> ProgrammePlaylist::of(const Playlist& playlist) {
  const std::string* needs = own_tag(playlist, "NEEDS");
  if (needs == nullptr) return std::nullopt;
  ProgrammePlaylist own{playlist.first_number, {}, number_in(*needs, "NEEDS", 0, kMostCells), playlist.ended};
  for (const Playlist::Entry& entry : playlist.entries) {
    const std::uint64_t least = own.segments.empty() ? 0 : own.segments.back().cell + 1;
    own.segments.push_back(
        {number_in(entry.title, "number of a segment's cell", least, kMostCells), entry.seconds, entry.uri});
  }
  return own;
}

std::string ProgrammePlaylist::text() const {
  Playlist playlist{.first_number = first_number, .target_seconds = 1, .ended = ended};
  playlist.own_tags.emplace_back("NEEDS", std::to_string(needs));
  for (const Segment& segment : segments)
    playlist.entries.push_back({segment.uri, segment.seconds, std::to_string(segment.cell)});
  return playlist.text();
}

}  // namespace mkmr::media
