#pragma once

#include <algorithm>
#include <cmath>

#include "filter/split/playlists.hpp"

namespace mkmr::media {

// What a reader knows of one run's playlists, and how far it has come. It says which file is next, and fetches nothing.
class SplitIndex {
 public:
  using Grants = MainPlaylist::Grants;
  using Segment = ProgrammePlaylist::Segment;

  struct Lane {
    ProgrammePlaylist playlist = {};
    std::size_t bytes = 0;             // that it takes
    std::optional<Url> location = {};  // once that has been loaded
    std::uint64_t from = 0;            // the files before this cell are done with
    double next_load = -INFINITY;
    std::optional<double> waits_since = {};  // for its next segment
    bool is_late = false;                    // nothing else waits for it any more
    bool is_given_up = false;
    bool is_failing = false;
    std::optional<bool> goes_on = {};  // as the last segment that was read shows

    [[nodiscard]] const Segment* pending() const;
    [[nodiscard]] bool may_grow() const { return !playlist.ended && !is_given_up; }
  };
  // One of the two, or neither if there is nothing to read yet.
  struct Next {
    const Grants* grants = nullptr;
    const Segment* segment = nullptr;
    std::uint32_t programme = 0;
  };

  explicit SplitIndex(MainPlaylist given) : main(std::move(given)) {}

  // Goes to the files from that cell on, after the file of grants that they need.
  void move_to(std::uint64_t cell);
  void follow(std::vector<std::uint32_t> programmes);
  [[nodiscard]] const std::vector<std::uint32_t>& followed() const { return followed_; }
  Lane& lane(std::uint32_t programme) { return lanes_.at(programme); }
  // Takes a playlist that has been loaded, unless it is an earlier state. Throws if all together are too long to hold.
  void update(Lane& lane, ProgrammePlaylist playlist);
  void pass(const Grants& file);

  // With `expected`, the segment is to be the next in the stream: that at this cell, or else the first that is listed.
  [[nodiscard]] Next next(std::optional<std::uint64_t> expected) const;
  // Whether a programme's playlist tells of a file of grants that the main one lacks.
  [[nodiscard]] bool is_main_behind() const;
  // Whether its playlist has ended and has been read, and no file of grants is to bid its members farewell.
  [[nodiscard]] bool has_stopped(const Lane& lane) const {
    return lane.playlist.ended && lane.pending() == nullptr && lane.playlist.needs < grants_from_;
  }
  // Whether all that is listed has been read.
  [[nodiscard]] bool is_drained() const;
  template <class Test>
  [[nodiscard]] bool all_lanes(Test test) const {
    return std::ranges::all_of(followed_, [&](std::uint32_t programme) { return test(lanes_.at(programme)); });
  }

  MainPlaylist main;
  bool waits_for_main = true;

 private:
  [[nodiscard]] const Grants* pending_grants() const;

  std::map<std::uint32_t, Lane> lanes_;
  std::vector<std::uint32_t> followed_;
  std::uint64_t from_ = 0;         // for a lane that is followed anew
  std::uint64_t grants_from_ = 0;  // the files of grants before this cell are done with
};

}  // namespace mkmr::media
