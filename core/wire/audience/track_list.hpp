#pragma once

#include "core/wire/audience/grouping.hpp"

namespace mkmr::audience {

// The sender's tracks, and the programmes that carry them.
class TrackList {
 public:
  TrackList(Programmes& programmes, const cells::CellSealer& sealer, WallClock clock)
      : programmes_(programmes), sealer_(sealer), clock_(clock) {}

  std::size_t add(Track description, Members members);
  void set_members(std::size_t track, Members members);
  void remove(std::size_t track);
  void remove_member(std::size_t member);
  [[nodiscard]] bool has_changed() const { return changed_; }
  // Starts and ends programmes, and sets their wanted members.
  void update_programmes();

  void change(std::size_t track, Track description);
  void repeat_catalogue(std::size_t track);
  void write(std::size_t track, const SharedRecord& record);

 private:
  struct Outlet {
    Programme* programme;
    std::size_t track;  // the programme's number for it
    bool waits_for_key;
  };
  struct SharedTrack {
    Track description;
    std::vector<Outlet> outlets = {};
    bool has_records = false;
  };

  SharedTrack& find(std::size_t track);
  void drop_removed();
  Programme& programme_for(const Group& group);

  Programmes& programmes_;
  const cells::CellSealer& sealer_;
  WallClock clock_;
  std::map<std::size_t, SharedTrack> tracks_;
  std::map<std::size_t, Members> wanted_;  // by track
  Members removed_;                        // but still in `wanted_`
  std::size_t next_track_ = 0;
  std::uint32_t next_programme_ = 0;
  bool changed_ = false;
};

}  // namespace mkmr::audience
