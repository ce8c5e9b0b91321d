#pragma once

#include <set>

#include "core/wire/audience/grouping.hpp"
#include "core/wire/audience/notice_board.hpp"
#include "mkmr/audience.hpp"

namespace mkmr::audience {

// The sender's tracks, and the programmes that carry them.
class TrackList {
 public:
  TrackList(Programmes& programmes, NoticeBoard& board, const cells::CellSealer& sealer, WallClock clock)
      : programmes_(programmes), board_(board), sealer_(sealer), clock_(clock) {}

  std::size_t add(Track description, Members members, const std::string& channel);
  void set_members(std::size_t track, Members members);
  void remove(std::size_t track);
  void remove_member(std::size_t member);
  [[nodiscard]] bool has_changed() const { return !changed_.empty() || !removed_.empty(); }
  // Starts and ends programmes, and sets their wanted members. Returns those that the changes bear on.
  std::vector<Programme*> update_programmes();

  void expect_departures(std::size_t track, std::span<const Departure> departures);
  // Each member's earliest from any of its tracks, but for those before `since`.
  [[nodiscard]] std::map<std::size_t, std::int64_t> departures_from(const Programme& programme,
                                                                    std::int64_t since) const;
  // Those whose time has come, even if expect_departures() has left them out since the last forget_due().
  [[nodiscard]] Members due_members(const Programme& programme, std::int64_t now) const;
  void forget_due() { due_.clear(); }

  void change(std::size_t track, Track description);
  void repeat_catalogue(std::size_t track);
  // `before` sees each programme that is about to get the record.
  void write(std::size_t track, const SharedRecord& record, const std::function<void(Programme&)>& before = {});

 private:
  struct Outlet {
    Programme* programme;
    std::size_t track;  // the programme's number for it
    bool waits_for_key;
  };
  struct SharedTrack {
    Track description;
    std::string channel;
    Members wanted = {};
    std::vector<Departure> departures = {};
    std::vector<Outlet> outlets = {};
    bool has_records = false;
    bool is_removed = false;
  };

  SharedTrack& find(std::size_t track);
  void check_room(const Members& joining) const;
  void drop_removed();
  std::vector<Programme*> spread_changes();
  Programme& programme_for(const Group& group);
  std::uint32_t number_programme(const std::string& channel);

  Programmes& programmes_;
  NoticeBoard& board_;
  const cells::CellSealer& sealer_;
  WallClock clock_;
  std::map<std::size_t, SharedTrack> tracks_;
  std::set<std::size_t> changed_;                    // tracks
  std::map<std::size_t, std::size_t> track_counts_;  // by member
  Members removed_;                                  // but still wanted by their tracks
  std::set<std::size_t> due_;
  std::size_t next_track_ = 0;
  std::map<std::string, std::uint32_t> next_programmes_;  // by channel
  std::uint32_t next_channel_ = 0;
};

}  // namespace mkmr::audience
