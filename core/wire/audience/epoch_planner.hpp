#pragma once

#include "core/wire/audience/notice_board.hpp"
#include "core/wire/audience/track_list.hpp"

namespace mkmr::audience {

// Decides which epochs a programme is to have, and when each begins. Times are in microseconds.
class EpochPlanner {
 public:
  // So that one leaked key does not last for good.
  static constexpr std::uint64_t kKeyLife = 180'000'000;

  // The sender's clock, and how long a round of notices takes.
  struct Time {
    std::int64_t now;
    std::int64_t round;
  };

  EpochPlanner(NoticeBoard& board, const TrackList& tracks, const Salt& salt)
      : board_(board), tracks_(tracks), salt_(salt) {}

  // After its wanted members or their departures have changed.
  void follow(Programme& programme, Time time);
  // Before each round.
  void plan(Programme& programme, Time time);
  // Begins the epochs that are ready. An urgent one is ready at once if its grants fit into `spare_cells`, which it
  // then takes from there.
  static void advance(Programme& programme, std::int64_t now, double& spare_cells);
  // Without rounds, the change takes effect at once. With `renew`, an epoch begins even if nothing has changed.
  void settle(Programme& programme, std::int64_t now, bool renew = false);

 private:
  Epoch& draw(Programme& programme, const Members& members);
  Epoch& draw_change(Programme& programme, Time time);
  void draw_departures(Programme& programme, Time time);
  void unseat(const Programme& programme, Epoch& epoch, const Members& staying);
  void discard_from(Programme& programme, std::size_t index);

  NoticeBoard& board_;
  const TrackList& tracks_;
  const Salt& salt_;
};

}  // namespace mkmr::audience
