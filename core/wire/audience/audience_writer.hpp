#pragma once

#include "core/wire/audience/epoch_planner.hpp"
#include "core/wire/cells/fixed_schedule.hpp"

namespace mkmr::audience {

// Live, a round of notices takes a second, or longer where it would need more cells than this in one.
inline constexpr double kMostNoticeCells = 500;

// Decides when a programme's cell goes out, and when a cell of notices. AudienceEncryptor
// documents the calls.
class AudienceWriter {
 public:
  AudienceWriter(PacketSink sink, const EncryptorOptions& options);

  NoticeBoard& board() { return board_; }
  TrackList& tracks() { return tracks_; }
  [[nodiscard]] const Programmes& programmes() const { return programmes_; }
  [[nodiscard]] bool is_settled() const;
  void set_live(bool live);
  // Before records are written, so that they go to the right programmes.
  void follow_changes();

  // With `everything`, it pads the last cell of each programme.
  void send(bool everything);
  void finish();
  void fix_schedule(const CellRate& rate) { schedule_.emplace(rate); }
  bool send_cells(std::size_t count);

 private:
  [[nodiscard]] bool takes_rounds() const { return live_ || schedule_; }
  [[nodiscard]] double most_notice_cells() const;
  [[nodiscard]] EpochPlanner::Time time() const;
  void add_cell(Programme& programme);
  void add_cells(Programme& programme, bool everything);
  void add_new_notices();
  void pass_time(double seconds);
  void add_due_notice();
  void follow_queue(Programme& programme);
  void hand_over();

  WallClock clock_;
  cells::CellSealer sealer_;
  Programmes programmes_;
  NoticeBoard board_{programmes_, sealer_};
  TrackList tracks_;
  EpochPlanner planner_{board_, tracks_, sealer_.salt()};
  std::optional<cells::FixedSchedule> schedule_;
  bool live_ = false;
  std::optional<std::int64_t> last_time_;
  // These three are in cells.
  double due_notices_ = 0;
  double spare_notices_;  // that may go out ahead of their round's pace
  std::size_t last_round_ = 1;
  std::vector<std::shared_ptr<Epoch>> past_epochs_;  // that the sealer may still need
};

}  // namespace mkmr::audience
