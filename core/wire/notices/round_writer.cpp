#include "core/wire/notices/round_writer.hpp"

#include <algorithm>
#include <utility>

#include "core/base/clock.hpp"

namespace mkmr::audience {
namespace {

using cells::Kind;

// In a file, it lasts for this many cells of programmes at least, and for so many for each of its own.
constexpr double kLeastRoundCells = 256;
constexpr double kCellsPerNoticeCell = 8;
// Live, this many cells of notices can go out at once, and as many again after a second. More keep their round's pace.
constexpr std::size_t kLargestBurst = 128;

}  // namespace

RoundWriter::RoundWriter(PacketSink sink, const EncryptorOptions& options)
    : AudienceWriter(std::move(sink), options), spare_notices_(kLargestBurst) {}

void RoundWriter::write(std::size_t track, const SharedRecord& record) {
  follow_changes();
  tracks_.write(track, record);
}

void RoundWriter::set_live(bool live) {
  follow_changes();
  if (!std::exchange(live_, live) || takes_rounds()) return;
  for (auto& [id, programme] : programmes_) planner_.settle(programme, time().now);
}

// In a second.
double RoundWriter::most_notice_cells() const {
  return schedule_ ? std::min(kMostNoticeCells, 0.5 / schedule_->seconds_at(1)) : kMostNoticeCells;
}

EpochPlanner::Time RoundWriter::time() const {
  const double seconds = static_cast<double>(std::max(board_.round_length(), last_round_)) / most_notice_cells();
  return {read_clock(clock_), static_cast<std::int64_t>(1e6 * std::clamp(seconds, 1.0, 1e6))};
}

void RoundWriter::follow_changes() {
  if (!tracks_.has_changed()) return;
  const EpochPlanner::Time at = time();
  double spare = std::min(spare_notices_, most_notice_cells());
  for (Programme* programme : tracks_.update_programmes()) {
    planner_.follow(*programme, at);
    takes_rounds() ? EpochPlanner::advance(*programme, at.now, spare) : planner_.settle(*programme, at.now);
  }
  tracks_.forget_due();
}

void RoundWriter::add_cell(Programme& programme) {
  add_part(programme);
  follow_queue(programme);
}

void RoundWriter::add_cells(Programme& programme, bool everything) {
  const std::size_t part_bytes = rules_of(Kind::kProgramme).part_bytes();
  follow_queue(programme);
  while (everything || programme.entered != 0 ? programme.queue.need() != 0 : programme.queue.fills(part_bytes)) {
    add_cell(programme);
    if (takes_rounds()) continue;
    due_notices_ += std::min(static_cast<double>(board_.round_length()) / kLeastRoundCells, 1 / kCellsPerNoticeCell);
    while (due_notices_ >= 1) add_due_notice();
  }
}

void RoundWriter::add_new_notices() {
  const std::size_t cells = board_.put_ahead();
  const bool is_paced = schedule_ || (live_ && static_cast<double>(cells) > spare_notices_);
  if (takes_rounds()) spare_notices_ = std::max(spare_notices_ - static_cast<double>(cells), 0.0);
  for (std::size_t i = 0; !is_paced && i < cells; ++i) board_.add_cell();
}

void RoundWriter::pass_time(double seconds) {
  due_notices_ += std::min(static_cast<double>(board_.round_length()), most_notice_cells()) * seconds;
  spare_notices_ = std::min<double>(spare_notices_ + kLargestBurst * seconds, kLargestBurst);
}

void RoundWriter::add_due_notice() {
  --due_notices_;
  if (board_.cells_left() == 0) {
    board_.end_round();
    const EpochPlanner::Time at = time();
    double spare = 0;
    for (auto& [id, programme] : programmes_) {
      if (!takes_rounds()) break;
      EpochPlanner::advance(programme, at.now, spare);
      planner_.plan(programme, at);
      follow_queue(programme);
    }
    last_round_ = board_.round_length();
    sealer_.send();
    board_.start_round();
    board_.forget_removed();
  }
  board_.add_cell();
}

void RoundWriter::follow_queue(Programme& programme) {
  if (turn_epochs(programme)) add_new_notices();
}

// What ends goes before what begins, so that a member who changes programmes never has both.
void RoundWriter::send(bool everything) {
  follow_changes();
  if (schedule_) return;
  for (const bool ending : {true, false}) {
    for (auto& [id, programme] : programmes_) {
      if (programme.is_ending == ending) board_.announce(programme);
    }
    add_new_notices();
    for (auto& [id, programme] : programmes_) {
      if (programme.is_ending != ending) continue;
      if (everything && !ending) programme.queue.keep_clock_fresh();
      add_cells(programme, everything || ending);
    }
  }
  if (live_) {
    constexpr double kMostCatchUp = 0.5;
    const std::int64_t now = read_clock(clock_);
    pass_time(std::min(static_cast<double>(elapsed(last_time_.value_or(now), now)) / 1e6, kMostCatchUp));
    last_time_ = now;
    while (due_notices_ >= 1) add_due_notice();
  }
  hand_over();
}

bool RoundWriter::send_cells(std::size_t count) {
  if (!schedule_) throw Error("send_cells() needs a fixed schedule", "call fix_schedule() first");
  follow_changes();
  for (auto& [id, programme] : programmes_) board_.announce(programme);
  add_new_notices();
  std::vector<Programme*> owners;
  std::vector<cells::PartQueue*> queues;
  for (auto& [id, programme] : programmes_) {
    follow_queue(programme);
    if (!programme.is_ending) programme.queue.keep_clock_fresh();
    owners.push_back(&programme);
    queues.push_back(&programme.queue);
  }
  for (std::size_t i = 0; i < count; ++i) {
    pass_time(schedule_->seconds_at(1));
    if (due_notices_ >= 1) {
      add_due_notice();
      continue;
    }
    const std::optional<std::size_t> next = schedule_->choose(queues, sealer_.next_number());
    next ? add_cell(*owners[*next]) : sealer_.add(Kind::kProgramme, {});
    for (Programme* programme : owners) follow_queue(*programme);
  }
  hand_over();
  return !schedule_->has_dropped();
}

// A last round lets whoever has missed their grant so far open the cells that they have kept. Live, a long one would be
// a burst, and only what has never gone out does.
void RoundWriter::finish() {
  follow_changes();
  const bool is_paced = takes_rounds();
  schedule_.reset();
  live_ = false;
  for (auto& [id, programme] : programmes_) planner_.settle(programme, time().now);
  send(true);
  board_.remove_those_without_programmes();
  board_.drop_repeats();
  while (board_.cells_left() != 0) board_.add_cell();
  board_.end_round();
  board_.start_round();
  if (is_paced && board_.cells_left() > kLargestBurst) board_.drop_repeats();
  while (board_.cells_left() != 0) board_.add_cell();
  for (std::uint64_t round = 0, due = sealer_.next_number() + 1; round < cells::kEndMarks; ++round) {
    while (sealer_.next_number() < due) sealer_.add(Kind::kProgramme, {});
    due = sealer_.next_number() + cells::kEndMarkDistance;
    for (const auto& [id, programme] : programmes_) add_end_mark(programme);
  }
  sealer_.end_run();
}

}  // namespace mkmr::audience
