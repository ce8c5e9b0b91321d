#pragma once

#include "core/wire/audience/audience_writer.hpp"
#include "core/wire/cells/fixed_schedule.hpp"

namespace mkmr::audience {

// Live, a round of notices takes a second, or longer where it would need more cells than this in one.
inline constexpr double kMostNoticeCells = 500;

// Sends the notices round, between the programmes' cells.
class RoundWriter : public AudienceWriter {
 public:
  RoundWriter(PacketSink sink, const EncryptorOptions& options);

  void set_live(bool live) override;
  void write(std::size_t track, const SharedRecord& record) override;
  void send(bool everything) override;
  void finish() override;
  void fix_schedule(const CellRate& rate) override { schedule_.emplace(rate); }
  bool send_cells(std::size_t count) override;

 private:
  [[nodiscard]] bool takes_rounds() const { return live_ || schedule_; }
  [[nodiscard]] double most_notice_cells() const;
  [[nodiscard]] EpochPlanner::Time time() const;
  void follow_changes();
  void add_cell(Programme& programme);
  void add_cells(Programme& programme, bool everything);
  void add_new_notices();
  void pass_time(double seconds);
  void add_due_notice();
  void follow_queue(Programme& programme);

  std::optional<cells::FixedSchedule> schedule_;
  bool live_ = false;
  std::optional<std::int64_t> last_time_;
  // These three are in cells.
  double due_notices_ = 0;
  double spare_notices_;  // that may go out ahead of their round's pace
  std::size_t last_round_ = 1;
};

}  // namespace mkmr::audience
