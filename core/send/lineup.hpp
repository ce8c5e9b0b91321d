#pragma once

#include <map>
#include <set>
#include <string>

#include "mkmr/broadcaster.hpp"

namespace mkmr::send {

// Who gets what, and until when. It refuses what a broadcast cannot carry, so that following it cannot fail.
// Broadcaster documents the calls.
class Lineup {
 public:
  struct Member {
    Key key;
    std::size_t tracks = 0;
    std::uint64_t other_bytes = 0;  // theirs, less those of the tracks that they get now; it may wrap
  };
  struct Listing {
    Track description;
    TrackRole role;
    std::vector<Access> members = {};  // in rising order
    std::uint64_t bytes = 0;
    bool has_records = false;

    [[nodiscard]] bool has(std::size_t member) const;
  };
  // Of what has been added, changed or removed.
  struct Changes {
    std::set<std::size_t> members;
    std::set<std::size_t> tracks;
  };

  explicit Lineup(bool is_shared) : is_shared_(is_shared) {}

  std::size_t add_member(const Key& key);
  void remove_member(std::size_t member);
  std::size_t add_track(Track description, std::vector<Access> members, const TrackRole& role);
  void change_track(std::size_t track, Track description, const std::optional<TrackRole>& role);
  void set_members(std::size_t track, std::vector<Access> members);
  void remove_track(std::size_t track);

  // Ends the access whose time is up, and returns all changes since the last call.
  Changes commit(std::int64_t now);
  [[nodiscard]] bool has_changes() const { return !changes_.members.empty() || !changes_.tracks.empty(); }

  [[nodiscard]] const std::map<std::size_t, Member>& members() const { return members_; }
  [[nodiscard]] const std::map<std::size_t, Listing>& tracks() const { return tracks_; }
  // These throw for an unknown number.
  [[nodiscard]] const Member& member(std::size_t number) const;
  Listing& track(std::size_t number);
  [[nodiscard]] std::uint64_t bytes_for(std::size_t number) const;

 private:
  void check(std::vector<Access>& members, const Listing& before) const;
  void assign(std::size_t number, std::vector<Access> members);
  void prune(std::int64_t now);

  bool is_shared_;
  std::size_t most_members_ = is_shared_ ? kMaxMembers : kMaxRecipients;
  std::map<std::size_t, Member> members_;
  std::map<std::string, std::size_t> numbers_;  // by fingerprint
  std::map<std::string, std::size_t> leaving_;  // the same for those who were removed since the last commit
  std::map<std::size_t, Listing> tracks_;       // which name those until prune()
  std::size_t next_member_ = 0;
  std::size_t next_track_ = 0;
  std::int64_t first_expiry_ = INT64_MAX;  // none is earlier
  Changes changes_;
};

}  // namespace mkmr::send
