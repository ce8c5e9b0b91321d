#pragma once

#include <deque>
#include <optional>
#include <string>

#include "filter/transport/io/url.hpp"

namespace mkmr::media {

// A media playlist of RFC 8216.
struct Playlist {
  static constexpr std::string_view kOwnTag = "#EXT-X-MKMR-";

  struct Entry {
    std::string uri;
    double seconds;
    std::string title = {};  // or the attributes of a variant
  };

  std::uint64_t first_number = 0;
  double target_seconds = 2;
  std::deque<Entry> entries = {};
  bool ended = false;
  bool is_plain = true;                   // it has no variants, keys or byte ranges
  std::vector<std::string> leaving = {};  // segments that have left it and are yet to be deleted, in comments
  std::uint64_t discontinuities = 0;      // before its first segment
  std::vector<std::pair<std::string, std::string>> own_tags = {};  // with their values, and without kOwnTag

  // Reads until it is given nothing. Empty for what is too long to be a playlist.
  static std::string text_from(const std::function<Buffer()>& read);
  // Empty if it is no playlist, or has too many lines.
  static std::optional<Playlist> parse(std::string_view text);
  // Of a list such as A=1,B="x". Empty if it is not there.
  static std::string attribute(std::string_view list, std::string_view name);
  [[nodiscard]] std::string text() const;
  // All that its entries and its own tags name.
  [[nodiscard]] std::vector<std::string> uris() const;
  [[nodiscard]] std::uint64_t end_number() const { return first_number + entries.size(); }
  // Whether its numbers are those of a sender that has restarted since the other was read.
  [[nodiscard]] bool starts_anew_after(const Playlist& earlier) const;
};

}  // namespace mkmr::media
