#include "core/wire/notices/file_writer.hpp"

#include <algorithm>
#include <utility>

#include "core/base/clock.hpp"

namespace mkmr::audience {
namespace {

// Of a segment. The longest still rounds to the target duration of one second.
constexpr double kShortestSeconds = 0.001;
constexpr double kUsualSeconds = 1;
constexpr double kLongestSeconds = 1.49;
// A key frame starts a segment if the one before it has this length, and is waited for up to that.
constexpr double kSecondsBeforeKey = 0.6;
constexpr double kSecondsWithoutKey = 1.25;
constexpr std::size_t kMostSegmentBytes = std::size_t{16} << 20;
// Live, changes of members share a file of grants: it has a second to itself, or one for so many of its cells.
constexpr double kGrantCellsPerSecond = 10000;

double seconds_between(std::int64_t earlier, std::int64_t later) {
  return static_cast<double>(elapsed(earlier, later)) / 1e6;
}

}  // namespace

FileWriter::FileWriter(PacketSink sink, const EncryptorOptions& options)
    : AudienceWriter(
          [this](Packets packets) {
            packets.file = &file_;
            sink_(packets);
          },
          options),
      sink_(std::move(sink)) {}

Error FileWriter::no_constant_rate() {
  return Error("a split broadcast shows each channel's rate, so it cannot have a constant one",
               "leave one of the two out");
}

void FileWriter::start_file(SplitFile file) {
  file_ = std::move(file);
  std::copy_n(sealer_.salt().begin(), file_.salt.size(), file_.salt.begin());
  file_.first_cell = sealer_.next_number();
}

void FileWriter::end_file(bool is_last) {
  is_last ? sealer_.end_run() : sealer_.send();
  sink_({.then = Packets::Then::kFlush, .file = &file_});
}

void FileWriter::start_segment_file(Programme& programme, double seconds) {
  start_file({.programme = programme.id, .seconds = std::clamp(seconds, kShortestSeconds, kLongestSeconds)});
  if (programme.queue.need() == 0) programme.queue.write_catalogue();
  while (programme.queue.need() != 0) add_part(programme);
  programme.queue.forget_catalogue();
}

void FileWriter::send_segment(Programme& programme, double seconds) {
  start_segment_file(programme, seconds);
  end_file();
  OpenSegment& segment = segments_.at(programme.id);
  if (segment.start) *segment.start += file_.seconds;
  segment.opened_at = read_clock(clock_);
  segment.has_records = false;
}

// Segments with a catalogue alone fill a pause, so that the durations add up to the media's time.
void FileWriter::catch_up(Programme& programme, double time) {
  constexpr double kLongestPause = 60;
  OpenSegment& segment = segments_.at(programme.id);
  if (!segment.start) return;
  segment.start = std::max(*segment.start, time - kLongestPause);
  while (time - *segment.start > kLongestSeconds)
    send_segment(programme,
                 segment.seconds() > kLongestSeconds ? kUsualSeconds : std::max(segment.seconds(), kUsualSeconds));
}

void FileWriter::make_room(Programme& programme, const SharedRecord& record, bool is_picture) {
  OpenSegment& segment = segments_.at(programme.id);
  catch_up(programme, segment.end);
  segment.has_pictures = segment.has_pictures || is_picture;
  const bool is_key = is_picture && (record.flags & Record::kKey) != 0;
  const double least = is_key                 ? (segment.starts_at_key ? kSecondsBeforeKey : kShortestSeconds)
                       : segment.has_pictures ? kSecondsWithoutKey
                                              : kUsualSeconds - kShortestSeconds;
  if (segment.has_records && (segment.seconds() >= least || programme.queue.need() >= kMostSegmentBytes))
    send_segment(programme, segment.seconds());
  if (!std::exchange(segment.has_records, true)) segment.starts_at_key = false;
  segment.starts_at_key = segment.starts_at_key || is_key;
  if (!record.seconds) return;
  if (!segment.start) segment.start = segment.end = *record.seconds;
  segment.end = std::max(segment.end, *record.seconds);
}

void FileWriter::write(std::size_t track, const SharedRecord& record) {
  constexpr double kLatestTime = 1e10;  // beyond it, adding a millisecond would not be exact
  if (record.seconds && !(*record.seconds >= 0 && *record.seconds < kLatestTime))
    throw Error("a record's time is not one in seconds from the start of the broadcast");
  follow_changes(false);
  if ((record.flags & Record::kKey) == 0) pictures_.insert(track);
  // Each segment starts with a catalogue, so no more are wanted for late joiners.
  SharedRecord untimed = record;
  untimed.seconds.reset();
  tracks_.write(track, untimed, [&](Programme& programme) { make_room(programme, record, pictures_.contains(track)); });
  latest_ = std::max(latest_, record.seconds.value_or(0));
}

void FileWriter::follow_changes(bool at_once) {
  if (tracks_.has_changed()) {
    for (const Programme* programme : tracks_.update_programmes()) {
      const bool starts_or_ends = programme->epochs.empty() || programme->is_ending;
      at_once = at_once || starts_or_ends;
      needs_grants_ = needs_grants_ || starts_or_ends || !programme->is_settled();
    }
    tracks_.forget_due();
    needs_grants_ = needs_grants_ || board_.has_new_farewells();
  }
  const double pause = std::max(static_cast<double>(granted_cells_) / kGrantCellsPerSecond, 1.0);
  if (needs_grants_ && (at_once || !live_ || seconds_between(granted_at_, read_clock(clock_)) >= pause)) send_grants();
}

void FileWriter::send_grants(bool is_last) {
  const std::int64_t now = read_clock(clock_);
  SplitFile file;
  for (auto& [id, programme] : programmes_) {
    const auto [entry, is_new] = segments_.try_emplace(id, OpenSegment{now});
    if (is_new && !live_) entry->second.start = latest_;
    if (!is_new && programme.queue.need() != 0) send_segment(programme, entry->second.seconds());
    // Keys that are half spent go too, so that the programmes come to need their files together.
    planner_.settle(programme, now, live_ && elapsed(programme.entered_at, now) >= EpochPlanner::kKeyLife / 2);
    turn_epochs(programme);
    programme.has_ended ? void(segments_.erase(entry)) : file.programmes.push_back(id);
  }
  file.buckets = board_.lay_out_file();
  granted_cells_ = board_.cells_left();
  start_file(std::move(file));
  while (board_.cells_left() != 0) board_.add_cell();
  end_file(is_last);
  hand_over();
  board_.forget_removed();
  needs_grants_ = false;
  // Sealing a large file takes a while, which is no pause of the media.
  granted_at_ = read_clock(clock_);
  for (auto& [id, segment] : segments_) segment.opened_at += granted_at_ - now;
}

void FileWriter::send(bool everything) {
  const std::int64_t now = read_clock(clock_);
  for (const auto& [id, programme] : programmes_)
    needs_grants_ = needs_grants_ || (live_ && elapsed(programme.entered_at, now) >= EpochPlanner::kKeyLife);
  follow_changes(everything);
  for (auto& [id, programme] : programmes_) {
    OpenSegment& segment = segments_.at(id);
    if (!live_) catch_up(programme, latest_ - kUsualSeconds);
    const double waited = seconds_between(segment.opened_at, now);
    if (live_ && waited >= kLongestSeconds) {
      const bool is_silent = !segment.has_records;
      send_segment(programme, segment.seconds() > 0 ? segment.seconds() : waited);
      if (is_silent) segment.start.reset();
    } else if (everything && programme.queue.need() != 0) {
      send_segment(programme, segment.seconds());
    }
  }
}

void FileWriter::finish() {
  follow_changes(true);
  board_.remove_those_without_programmes();
  if (programmes_.empty() || board_.has_new_farewells()) send_grants(programmes_.empty());
  for (auto& [id, programme] : programmes_) {
    catch_up(programme, segments_.at(id).end);
    start_segment_file(programme, segments_.at(id).seconds());
    for (std::uint64_t i = 0; i <= (cells::kEndMarks - 1) * cells::kEndMarkDistance; ++i)
      i % cells::kEndMarkDistance == 0 ? add_end_mark(programme) : sealer_.add(cells::Kind::kProgramme, {});
    end_file(id == programmes_.rbegin()->first);
  }
}

}  // namespace mkmr::audience
