#include "core/wire/audience/audience_writer.hpp"

#include <algorithm>

#include "core/base/clock.hpp"

namespace mkmr::audience {
namespace {

using cells::Kind;
using Turn = NoticeBoard::Turn;

// In a file, it lasts for this many cells of programmes at least, and for so many for each of its own.
constexpr double kLeastRoundCells = 256;
constexpr double kCellsPerNoticeCell = 8;
// The next epoch's grants, the current one's, and the next one's again.
constexpr int kRoundsOfChange = 3;
// Live, more notices than this do not go out at once, but at the pace of their round.
constexpr std::size_t kLargestBurst = 128;

}  // namespace

AudienceWriter::AudienceWriter(PacketSink sink, const EncryptorOptions& options)
    : clock_(options.clock), sealer_(std::move(sink), options.threads), tracks_(programmes_, sealer_, options.clock) {
  sealer_.start_run();
}

bool AudienceWriter::is_settled() const {
  return !tracks_.has_changed() && std::ranges::all_of(programmes_, [](const auto& entry) {
    return entry.second.is_ending ? entry.second.has_ended : entry.second.is_settled();
  });
}

void AudienceWriter::follow_changes() {
  if (!tracks_.has_changed()) return;
  tracks_.update_programmes();
  board_.count_programmes();
}

void AudienceWriter::add_cell(Programme& programme) {
  sealer_.add(Kind::kProgramme,
              std::array{programme.place([&](const cells::PartRoom& part) { programme.queue.take(part); })});
}

void AudienceWriter::add_cells(Programme& programme, bool everything) {
  while (everything ? programme.queue.need() != 0 : programme.queue.fills(rules_of(Kind::kProgramme).part_bytes())) {
    add_cell(programme);
    if (takes_rounds()) continue;
    due_notices_ += std::min(static_cast<double>(board_.round_length()) / kLeastRoundCells, 1 / kCellsPerNoticeCell);
    while (due_notices_ >= 1) add_due_notice();
  }
}

// For those that have been put ahead of the round.
void AudienceWriter::add_notices(std::size_t cells) {
  if (schedule_ || (live_ && cells > kLargestBurst)) return;
  while (cells-- > 0) board_.add_cell();
}

void AudienceWriter::pass_time(double seconds) {
  double rate = std::min(static_cast<double>(board_.round_length()), kMostNoticeCells);
  if (schedule_) rate = std::min(rate, 0.5 / schedule_->seconds_at(1));
  due_notices_ += rate * seconds;
}

void AudienceWriter::add_due_notice() {
  --due_notices_;
  if (board_.is_round_over()) {
    if (rounds_of_change_ == kRoundsOfChange) switch_epochs();
    if (rounds_of_change_ != 0 || (takes_rounds() && prepare_epochs())) ++rounds_of_change_;
    sealer_.send();
    board_.start_round(rounds_of_change_ % 2 == 1 ? Turn::kNext : Turn::kCurrent);
    board_.forget_removed();
  }
  board_.add_cell();
}

// Returns whether any programme needs a new one.
bool AudienceWriter::prepare_epochs() {
  bool any = false;
  for (auto& [id, programme] : programmes_) {
    if (programme.is_ending || programme.next || programme.is_settled()) continue;
    if (programme.current->number == UINT32_MAX - 1)
      throw Error("the members have changed too often", "start a new broadcast");
    programme.next = std::make_unique<Epoch>(programme.wanted, programme.current.get(), sealer_.salt());
    any = true;
  }
  return any;
}

void AudienceWriter::switch_epochs() {
  rounds_of_change_ = 0;
  for (auto& [id, programme] : programmes_) {
    if (!programme.next || programme.is_ending) continue;
    if (!std::exchange(programme.waits_to_switch, true)) programme.queue.set_barrier();
    while (!schedule_ && !programme.queue.has_passed_barrier()) add_cell(programme);
    follow_queue(programme);
  }
}

// Does what has waited for a programme's records to go out. It gets no end mark before the broadcast's: a farewell also
// says how many programmes are to come, so that no cut in the stream can pass for its end.
void AudienceWriter::follow_queue(Programme& programme) {
  if (programme.is_ending) {
    if (programme.queue.need() == 0 && !std::exchange(programme.has_ended, true))
      add_notices(board_.bid_farewell(programme, {}));
  } else if (programme.waits_to_switch && programme.queue.has_passed_barrier()) {
    programme.waits_to_switch = false;
    add_notices(board_.bid_farewell(programme, programme.next->members));
    past_epochs_.push_back(std::exchange(programme.current, std::move(programme.next)));
    programme.queue.start_epoch();
  }
}

void AudienceWriter::announce_new_programmes() {
  for (auto entry = programmes_.lower_bound(unannounced_); entry != programmes_.end(); ++entry) {
    add_notices(board_.announce(entry->second, Turn::kCurrent));
    unannounced_ = entry->first + 1;
  }
}

void AudienceWriter::hand_over() {
  sealer_.send();
  past_epochs_.clear();
  std::erase_if(programmes_, [](const auto& entry) { return entry.second.has_ended; });
}

// What ends goes before what begins, so that a member who changes programmes never has both.
void AudienceWriter::send(bool everything) {
  follow_changes();
  if (schedule_) return;
  for (auto& [id, programme] : programmes_) {
    if (!programme.is_ending || id >= unannounced_) continue;
    add_cells(programme, true);
    follow_queue(programme);
  }
  announce_new_programmes();
  if (!live_) {
    prepare_epochs();
    for (const auto& [id, programme] : programmes_) {
      if (programme.next) add_notices(board_.announce(programme, Turn::kNext));
    }
    switch_epochs();
  }
  for (auto& [id, programme] : programmes_) {
    if (everything && !programme.is_ending) programme.queue.keep_clock_fresh();
    add_cells(programme, everything);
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

bool AudienceWriter::send_cells(std::size_t count) {
  if (!schedule_) throw Error("send_cells() needs a fixed schedule", "call fix_schedule() first");
  follow_changes();
  announce_new_programmes();
  std::vector<Programme*> owners;
  std::vector<cells::PartQueue*> queues;
  for (auto& [id, programme] : programmes_) {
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

// A last round lets whoever has missed their grant so far open the cells that they have kept.
void AudienceWriter::finish() {
  schedule_.reset();
  live_ = false;
  do send(true);
  while (!is_settled());
  board_.remove_those_without_programmes();
  while (!board_.is_round_over()) board_.add_cell();
  board_.start_round(Turn::kCurrent);
  while (!board_.is_round_over()) board_.add_cell();
  for (std::uint64_t round = 0, due = sealer_.next_number() + 1; round < cells::kEndMarks; ++round) {
    while (sealer_.next_number() < due) sealer_.add(Kind::kProgramme, {});
    due = sealer_.next_number() + cells::kEndMarkDistance;
    for (const auto& entry : programmes_) {
      const Programme& programme = entry.second;
      sealer_.add(Kind::kProgramme,
                  std::array{programme.place([&](const cells::PartRoom& part) { programme.queue.mark_end(part); })});
    }
  }
  sealer_.end_run();
}

}  // namespace mkmr::audience
