#include "filter/transport/hls/segment_names.hpp"

#include <algorithm>

namespace mkmr::media {
namespace {

constexpr std::string_view kSegmentExtension = ".ts";

}  // namespace

// The playlist's name, without what would mean something in a URI or a line. Players disagree on escapes in file names.
SegmentNames::SegmentNames(const std::filesystem::path& playlist, bool is_on_web) : stem_(playlist.stem()) {
  const std::string_view special = is_on_web ? "\":" : "\"#%:?\\";
  std::ranges::replace_if(
      stem_, [&](unsigned char c) { return c <= ' ' || special.find(c) != std::string_view::npos; }, '_');
  // Or segment 10 of ch1.m3u8 would replace segment 0 of ch11.m3u8.
  if (stem_.find_last_of("0123456789") + 1 == stem_.size()) stem_ += '_';
}

std::string SegmentNames::of(std::uint64_t number) const {
  return (stem_ + std::to_string(number)).append(kSegmentExtension);
}

bool SegmentNames::has(std::string_view name) const {
  if (!name.starts_with(stem_)) return false;
  if (const std::string_view rest = name.substr(stem_.size()); rest.starts_with('-')) {
    return rest.find_first_not_of("0123456789abcdef", 1) == kRunDigits + 1 && rest[kRunDigits + 1] == '-' &&
           rest.find_first_of("/?#%") == std::string_view::npos && (rest.ends_with(".bin") || rest.ends_with(".m3u8"));
  }
  const std::size_t end = name.find_first_not_of("0123456789", stem_.size());
  return end != stem_.size() && end != std::string_view::npos && name.substr(end) == kSegmentExtension;
}

}  // namespace mkmr::media
