#pragma once

#include "core/wire/audience/notice_board.hpp"
#include "core/wire/audience/track_list.hpp"
#include "core/wire/cells/fixed_schedule.hpp"

namespace mkmr::audience {

// Live, a round of notices takes a second, or longer where it would need more cells than this in one.
inline constexpr double kMostNoticeCells = 500;

// Decides when a programme's cell goes out, when a cell of notices, and when epochs change. AudienceEncryptor
// documents the calls.
class AudienceWriter {
 public:
  AudienceWriter(PacketSink sink, const EncryptorOptions& options);

  NoticeBoard& board() { return board_; }
  TrackList& tracks() { return tracks_; }
  [[nodiscard]] const Programmes& programmes() const { return programmes_; }
  [[nodiscard]] bool is_settled() const;
  void set_live(bool live) { live_ = live; }
  // Before records are written, so that they go to the right programmes.
  void follow_changes();

  // With `everything`, it pads the last cell of each programme.
  void send(bool everything);
  void finish();
  void fix_schedule(const CellRate& rate) { schedule_.emplace(rate); }
  bool send_cells(std::size_t count);

 private:
  [[nodiscard]] bool takes_rounds() const { return live_ || schedule_; }
  void add_cell(Programme& programme);
  void add_cells(Programme& programme, bool everything);
  void add_notices(std::size_t cells);
  void pass_time(double seconds);
  void add_due_notice();
  bool prepare_epochs();
  void switch_epochs();
  void follow_queue(Programme& programme);
  void announce_new_programmes();
  void hand_over();

  WallClock clock_;
  cells::CellSealer sealer_;
  Programmes programmes_;
  NoticeBoard board_{programmes_, sealer_};
  TrackList tracks_;
  std::optional<cells::FixedSchedule> schedule_;
  bool live_ = false;
  std::uint32_t unannounced_ = 0;  // the first programme whose members have had no grant
  std::optional<std::int64_t> last_time_;
  double due_notices_ = 0;                           // in cells
  int rounds_of_change_ = 0;                         // that have begun since the next epochs were drawn
  std::vector<std::unique_ptr<Epoch>> past_epochs_;  // that the sealer may still need
};

}  // namespace mkmr::audience
