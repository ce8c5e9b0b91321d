#include "filter/split/split_reader.hpp"

namespace mkmr::media {
namespace {

constexpr std::size_t kSegmentsAtEdge = 2;
// 6.3.4 of RFC 8216: a playlist is loaded again after its target duration, or half of it if it had not changed.
constexpr double kTargetSeconds = 1;
constexpr double kQuietSeconds = 2;  // without any segment, after which the sender may have restarted
constexpr double kLookSeconds = 0.02;

std::int64_t offset_of(std::uint64_t cell) { return static_cast<std::int64_t>(cell * kCellBytes); }

}  // namespace

bool SplitReader::takes(const Playlist& playlist) {
  if (ProgrammePlaylist::of(playlist))
    throw Error("this is the playlist of one programme of a split broadcast", "name the main playlist, which lists it");
  return MainPlaylist::of(playlist).has_value();
}

SplitReader::SplitReader(Url url, const Key* key, const InputOptions& options, Host host)
    : PlaylistSource(std::move(url), options, std::move(host)),
      key_(key != nullptr ? std::make_unique<Key>(key->clone()) : nullptr) {
  std::optional<MainPlaylist> main = MainPlaylist::of(load(url_, 1, location_));
  if (!main) throw has_another_kind();
  if (main->cells) size_ = offset_of(*main->cells);
  start_run(std::move(*main), options.from_live_edge && !size_);
}

void SplitReader::start_run(MainPlaylist main, bool at_edge) {
  constexpr std::size_t kMostPastRuns = 1024;
  if (past_runs_.size() == kMostPastRuns) past_runs_.clear();
  past_runs_.insert(main.salt);
  if (key_) guide_.emplace(*key_, main.salt, options_.channel);
  edge_ = at_edge ? std::optional(main.grants.back().cell) : std::nullopt;
  retry_.reset();
  index_.emplace(std::move(main)).move_to(edge_.value_or(0));
  joins_late_ = false;
  tells_of_waiting_ = true;
  if (!key_) join_late();
}

// A joined stream starts where all programmes still have their files, so that its numbers have no gaps.
void SplitReader::join_late() {
  follow();
  std::uint64_t start = edge_.value_or(0);
  for (const std::uint32_t programme : index_->followed()) {
    reload_lane(programme);
    const Lane& lane = index_->lane(programme);
    const SplitIndex::Segment* first = lane.pending();
    if (first != nullptr && (lane.playlist.first_number != 0 || first != &lane.playlist.segments.front()))
      start = std::max(start, first->cell);
  }
  index_->move_to(start);
  joins_late_ = start != 0;
}

void SplitReader::seek(std::int64_t offset) {
  open_.reset();
  if (offset == 0 && !has_segments_ && position_ == 0) return;
  position_ = offset;
  if (guide_) guide_->forget_grants();
  index_->move_to(divide_up(offset, kCellBytes));
}

void SplitReader::follow() {
  if (guide_) return index_->follow(guide_->wanted());
  std::vector<std::uint32_t> all;
  for (const auto& [number, programme] : index_->main.programmes) all.push_back(number);
  index_->follow(std::move(all));
}

// A receiver counts what is missing once something follows it. This is for when nothing does.
void SplitReader::miss(const Error& error) {
  if (host_.stopping()) return;
  host_.warn(concat(error.what(), "; going on without it"));
  if (is_certain()) options_.missed();
}

void SplitReader::reload_main() {
  std::optional<MainPlaylist> main;
  try {
    main = MainPlaylist::of(load(url_, HttpClient::kOnce, location_));
    is_main_failing_ = false;
  } catch (const Error& error) {
    if (!host_.stopping() && !std::exchange(is_main_failing_, true)) host_.warn(concat(error.what(), "; trying again"));
  }
  next_main_load_ = host_.now() + std::max(kTargetSeconds / 2, asked_pause());
  if (is_main_failing_) return;
  if (!main) throw has_another_kind();
  // A cache may answer with an earlier state, or an earlier run.
  if (MainPlaylist& known = index_->main; main->salt == known.salt) {
    if (!known.cells && main->grants.back().cell >= known.grants.back().cell) known = std::move(*main);
    if (!guide_ && !index_->followed().empty()) follow();
  } else if (!past_runs_.contains(main->salt)) {
    next_run_ = std::move(main);
    index_->waits_for_main = false;
  }
}

void SplitReader::reload_lane(std::uint32_t programme) {
  Lane& lane = index_->lane(programme);
  const double begun = host_.now();
  const bool is_final = size_ || next_run_;
  try {
    const auto listed = index_->main.programmes.find(programme);
    if (listed == index_->main.programmes.end())
      throw Error(concat(url_.quoted(), " does not list the programme ", programme));
    const Url url = named(location_, listed->second.uri);
    Url location = url;
    std::optional<ProgrammePlaylist> next = ProgrammePlaylist::of(load(url, size_ ? 1 : HttpClient::kOnce, location));
    if (!next) throw Error(url.quoted() + " is not the playlist of a programme");
    const bool is_first = !std::exchange(lane.location, location);
    index_->update(lane, std::move(*next));
    if (const auto& segments = lane.playlist.segments; is_first && edge_ && segments.size() > kSegmentsAtEdge)
      lane.from = std::max(lane.from, segments[segments.size() - kSegmentsAtEdge].cell);
    lane.is_failing = false;
    lane.is_given_up = next_run_.has_value();
  } catch (const Error& error) {
    if (is_final) miss(error);
    if (!is_final && !host_.stopping() && !std::exchange(lane.is_failing, true))
      host_.warn(concat(error.what(), "; trying again"));
    lane.is_given_up = is_final;
  }
  lane.next_load = begun + std::max(lane.pending() != nullptr ? kTargetSeconds : kTargetSeconds / 2, asked_pause());
}

// Each programme has a segment every second or so, even without media.
void SplitReader::watch_lane(std::uint32_t programme) {
  Lane& lane = index_->lane(programme);
  if (lane.pending() != nullptr || !lane.may_grow() || host_.now() < lane.next_load) return;
  reload_lane(programme);
  if (!lane.waits_since) lane.waits_since = host_.now();
  const bool is_late = host_.now() - *lane.waits_since > patience() + kQuietSeconds;
  if (lane.pending() == nullptr && lane.may_grow() && is_late && !std::exchange(lane.is_late, true))
    host_.warn(concat("no progress on the programme ", programme, " of ", url_.quoted(), " for ", patience(), " s"));
}

// A receiver would notice only at the end of the broadcast. In a recording, a seek may have passed all segments.
void SplitReader::check_end(std::uint32_t programme) {
  Lane& lane = index_->lane(programme);
  if (!guide_ || !is_certain() || !index_->has_stopped(lane)) return;
  if (std::exchange(lane.goes_on, false).value_or(!size_ || lane.playlist.segments.empty()))
    miss(Error(concat(lane.location.value().quoted(), " ends before its programme does")));
}

std::optional<Error> SplitReader::explain_nothing_wanted() const {
  if (!guide_ || !guide_->is_undecided() || guide_->channels().empty()) return std::nullopt;
  std::vector<std::string> names;
  for (const Guide::Channel& channel : guide_->channels()) {
    if (!channel.name.value_or("").empty()) names.push_back(*channel.name);
  }
  return media::named(url_.quoted(), options_.channel.not_among(names));
}

// While there is nothing to read.
bool SplitReader::is_over() {
  if (!idle_since_) idle_since_ = host_.now();
  const double idle = host_.now() - *idle_since_;
  const bool is_complete = index_->is_drained() && index_->all_lanes([](const Lane& lane) { return !lane.may_grow(); });
  if (is_complete && next_run_) {
    start_run(*std::exchange(next_run_, std::nullopt), false);
    return false;
  }
  const bool has_ended = is_complete && index_->main.cells;
  if (has_ended && (size_ || !options_.reconnect)) return true;
  const bool has_nothing = guide_ && index_->followed().empty();
  if (has_nothing && !retry_) {
    const std::optional<Error> cause = explain_nothing_wanted();
    if (cause && !has_segments_ && !options_.reconnect) return true;
    if (std::exchange(tells_of_waiting_, false))
      host_.warn(concat(cause ? concat(cause->what(), "; ", cause->hint()) : "this key is not a recipient so far",
                        "; waiting for it to go on air"));
  }
  if (options_.reconnect) return options_.wait && idle > *options_.wait + (has_ended ? 0 : kQuietSeconds);
  return host_.patience() > 0 && idle > host_.patience() + kQuietSeconds && index_->is_drained() &&
         index_->all_lanes([](const Lane& lane) { return lane.is_late || !lane.may_grow(); });
}

Buffer SplitReader::read_at_least(std::size_t size) {
  constexpr std::size_t kPieceBytes = 65536;
  Buffer all;
  for (Buffer bytes; all.size() < size && !(bytes = read_open(kPieceBytes)).empty();)
    all.insert(all.end(), bytes.begin(), bytes.end());
  return all;
}

// One that cannot be had may cost all up to the next change, so live it is asked for again.
Buffer SplitReader::read_bucket(const SplitIndex::Grants& file) {
  const bool is_retry = retry_ && retry_->second.cell == file.cell;
  retry_.reset();
  try {
    const Url url = named(location_, file.uri);
    if (is_retry || bucket_.first != file.uri) {
      bucket_ = {};
      const auto first = static_cast<std::int64_t>(guide_->bucket(file.buckets)) * file.bucket_bytes;
      open_file(url, {first, first + file.bucket_bytes});
      bucket_ = {file.uri, read_at_least(file.bucket_bytes)};
    }
    if (!guide_->read_grants(file.cell, bucket_.second) || std::ssize(bucket_.second) < file.bucket_bytes)
      throw Error(url.quoted() + " lacks a grant for this key");
  } catch (const Error& error) {
    if (!is_retry) miss(error);
    if (!size_) retry_ = {host_.now() + kQuietSeconds, file};
  }
  follow();
  return bucket_.first == file.uri ? bucket_.second : Buffer();
}

Buffer SplitReader::start_grants(const SplitIndex::Grants& file) {
  index_->pass(file);
  if (edge_ != file.cell) edge_.reset();
  position_ = std::max(position_, offset_of(file.cell));
  if (guide_) return read_bucket(file);
  follow();
  // Its numbers are far behind, and would start the stream with a gap.
  const bool is_held_back = std::exchange(joins_late_, false) && options_.repeats_grants;
  repeater_.start_file(!is_held_back);
  open_file(named(location_, file.uri));
  open_ = {.cell = file.cell, .is_held_back = is_held_back};
  position_ = offset_of(file.cell);
  return {};
}

// A catalogue seldom takes more than two cells.
void SplitReader::read_name(std::uint32_t programme, const Url& file) {
  constexpr std::int64_t kMostBytes = std::int64_t{64} << 20;
  for (std::int64_t size = 4 * kCellBytes; size <= kMostBytes; size *= 16) {
    open_file(file, {0, size});
    const Buffer start = read_at_least(size);
    if (guide_->read_start(programme, start)) return;
    if (std::ssize(start) < size || !guide_->first_cell(programme, start)) break;
  }
  throw Error(file.quoted() + " does not tell its channel");
}

// After a restart another may be the first, and a receiver stays with this one.
void SplitReader::keep_channel(std::uint32_t programme, Buffer& start) {
  constexpr std::size_t kMostBytes = std::size_t{4} << 20;
  while (!guide_.value().read_start(programme, start)) {
    const Buffer more = start.size() < kMostBytes ? read_at_least(start.size()) : Buffer();
    if (more.empty()) return;
    start.insert(start.end(), more.begin(), more.end());
  }
  for (const Guide::Channel& channel : guide_.value().channels()) {
    if (std::ranges::count(channel.programmes, programme) != 0) options_.channel.name = channel.name.value_or("");
  }
  options_.chose(options_.channel.name);
}

Buffer SplitReader::start_segment(std::uint32_t programme, const SplitIndex::Segment& segment) {
  Lane& lane = index_->lane(programme);
  const std::uint64_t from = std::exchange(lane.from, segment.cell + 1);
  lane.waits_since.reset();
  lane.is_late = false;
  lane.goes_on = false;
  const Url url = named(lane.location.value(), segment.uri);
  if (!is_certain()) {
    read_name(programme, url);
    lane.from = from;
    return follow(), Buffer();
  }
  has_segments_ = true;
  tells_of_waiting_ = false;
  position_ = offset_of(segment.cell);
  open_file(url);
  Buffer start = read_at_least(kCellBytes);
  const std::optional<std::uint64_t> cell = guide_ ? guide_->first_cell(programme, start) : segment.cell;
  // One from further on would make a receiver give up all before it.
  if (cell.value_or(segment.cell) != segment.cell)
    throw Error(url.quoted() + " is another file than its playlist says");
  if (!std::exchange(is_shut_out_, !cell) && !cell && !retry_)
    miss(Error(url.quoted() + " does not start with a cell that this key's grant opens"));
  if (guide_ && cell && options_.channel.first && options_.channel.name.empty()) keep_channel(programme, start);
  open_ = {segment.cell, segment, programme, lane.playlist.ended && lane.pending() == nullptr};
  tail_.clear();
  keep_tail(start);
  position_ += std::ssize(start);
  return start;
}

void SplitReader::keep_tail(Bytes bytes) {
  const Bytes last = bytes.last(std::min(bytes.size(), kCellBytes));
  tail_.insert(tail_.end(), last.begin(), last.end());
  tail_.erase(tail_.begin(), tail_.end() - static_cast<std::ptrdiff_t>(std::min(tail_.size(), kCellBytes)));
}

Buffer SplitReader::read_more(std::size_t most) {
  const OpenFile file = *std::exchange(open_, std::nullopt);
  Buffer bytes = read_open(most);
  position_ += std::ssize(bytes);
  const bool repeats = options_.repeats_grants && !guide_;
  if (!bytes.empty()) {
    open_ = file;
    keep_tail(bytes);
    if (repeats && !file.segment) repeater_.add(bytes);
    return file.is_held_back ? Buffer() : bytes;
  }
  if (guide_) index_->lane(file.programme).goes_on = !is_shut_out_ && !guide_->has_end_mark(file.programme, tail_);
  if (!repeats || !file.segment || (file.is_last && index_->is_drained())) return {};
  const auto growing =
      std::ranges::count_if(index_->followed(), [this](std::uint32_t one) { return index_->lane(one).may_grow(); });
  const double seconds = std::min(std::fmax(file.segment->seconds, 0), kQuietSeconds) /
                         static_cast<double>(std::max<std::ptrdiff_t>(growing, 1));
  return repeater_.after(position_ - offset_of(file.cell), size_ ? std::nullopt : std::optional(seconds));
}

Buffer SplitReader::read(std::size_t most) {
  while (!host_.stopping()) {
    if (!open_) reload();
    const SplitIndex::Next next =
        open_ ? SplitIndex::Next() : index_->next(guide_ ? std::nullopt : std::optional(position_ / kCellBytes));
    if (!open_ && next.grants == nullptr && next.segment == nullptr && !is_retry_due()) {
      if (is_over()) break;
      host_.sleep(kLookSeconds);
      continue;
    }
    try {
      if (Buffer bytes = open_ ? read_more(most) : start(next); !bytes.empty()) return bytes;
    } catch (const Error& error) {
      miss(error);
    }
  }
  if (!guide_ || has_segments_ || host_.stopping()) return {};
  std::optional<Error> cause = explain_nothing_wanted();
  if (!cause && bucket_.second.empty())
    cause = Error(url_.quoted() + " has no file of grants that can be read", "check the server, or the folder");
  if (cause) throw LastingError(cause->what(), cause->hint());
  return {};
}

Buffer SplitReader::start(const SplitIndex::Next& next) {
  if (next.grants == nullptr && is_retry_due()) return read_bucket(SplitIndex::Grants(retry_.value().second));
  idle_since_.reset();
  return next.grants != nullptr ? start_grants(*next.grants) : start_segment(next.programme, *next.segment);
}

// The playlists that are due. The main one seldom is.
void SplitReader::reload() {
  for (const std::uint32_t programme : index_->followed()) {
    watch_lane(programme);
    check_end(programme);
  }
  if (size_ || next_run_) return;
  const bool is_behind = index_->is_main_behind();
  main_behind_since_ = is_behind ? std::optional(main_behind_since_.value_or(host_.now())) : std::nullopt;
  const bool waits = host_.now() - main_behind_since_.value_or(host_.now()) < patience();
  if (std::exchange(index_->waits_for_main, waits) && !waits)
    miss(Error(concat(url_.quoted(), " has not listed the latest file of grants for ", patience(), " s")));
  const bool is_quiet = idle_since_ && host_.now() - *idle_since_ > kQuietSeconds;
  const bool lacks_lane = !index_->all_lanes([](const Lane& lane) { return !lane.is_failing; });
  const bool has_ended = idle_since_ && index_->all_lanes([](const Lane& lane) { return !lane.may_grow(); });
  if ((is_behind || is_quiet || lacks_lane || has_ended) && host_.now() >= next_main_load_) reload_main();
}

}  // namespace mkmr::media
