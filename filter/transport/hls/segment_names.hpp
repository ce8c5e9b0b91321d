#pragma once

// What the segments of an HLS playlist are called. It needs no FFmpeg, so that the launcher knows them too.

#include <cstdint>
#include <filesystem>
#include <string>

namespace mkmr::media {

class SegmentNames {
 public:
  // On the web, `playlist` is the path of the address.
  SegmentNames(const std::filesystem::path& playlist, bool is_on_web);

  [[nodiscard]] std::string of(std::uint64_t number) const;
  // For a file of a split broadcast. `run` is kRunDigits hexadecimal digits, and `rest` ends in .bin or .m3u8.
  static constexpr std::size_t kRunDigits = 10;
  [[nodiscard]] std::string of(const std::string& run, const std::string& rest) const {
    return stem_ + '-' + run + '-' + rest;
  }
  // Of a name without its folder.
  [[nodiscard]] bool has(std::string_view name) const;

 private:
  std::string stem_;
};

}  // namespace mkmr::media
