#pragma once

// The playlists of a split broadcast. docs/reference/format.md gives their tags.

#include <map>

#include "filter/transport/io/playlist.hpp"
#include "mkmr/packets.hpp"

namespace mkmr::media {

struct MainPlaylist {
  struct Grants {
    std::uint64_t cell;
    std::int64_t buckets;
    std::int64_t bucket_bytes;
    std::string uri;
  };
  struct Programme {
    std::string uri;
    std::int64_t bits_per_second = 1;  // at most
  };

  SplitFile::Salt salt = {};
  std::deque<Grants> grants = {};  // in rising order, and at least one
  std::map<std::uint32_t, Programme> programmes = {};
  std::optional<std::uint64_t> cells = {};  // once the run is over

  // Empty for another kind of playlist. Throws for one that breaks a rule.
  static std::optional<MainPlaylist> of(const Playlist& playlist);
  // `leaving` is as in a Playlist, or empty.
  [[nodiscard]] std::string text(const std::string& leaving) const;
  [[nodiscard]] std::string salt_digits() const;
};

struct ProgrammePlaylist {
  struct Segment {
    std::uint64_t cell;
    double seconds;
    std::string uri;
  };

  std::uint64_t first_number = 0;
  std::deque<Segment> segments = {};  // in rising order
  std::uint64_t needs = 0;            // the first cell of the latest file of grants
  bool ended = false;

  // Empty for another kind of playlist. Throws for one that breaks a rule.
  static std::optional<ProgrammePlaylist> of(const Playlist& playlist);
  [[nodiscard]] std::string text() const;
  [[nodiscard]] std::uint64_t end_number() const { return first_number + segments.size(); }
};

}  // namespace mkmr::media
