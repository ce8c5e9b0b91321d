#include "core/records/outbox.hpp"

#include <utility>

#include "core/base/clock.hpp"
#include "core/records/elements.hpp"
#include "mkmr/error.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr {
namespace {

// Repeats of the catalogue that nobody asked for take one part in this many.
constexpr std::size_t kCatalogueShare = 100;
// Of the media: the longest that a late joiner waits to learn the tracks.
constexpr double kCatalogueSeconds = 0.5;

std::shared_ptr<const Track> checked(Track description) {
  Outbox::check(description);
  return std::make_shared<const Track>(std::move(description));
}

}  // namespace

SharedRecord SharedRecord::of(std::shared_ptr<const Record> record) {
  if (!record) throw Error("the record is null");
  const Record& fields = *record;
  return {fields.data, std::move(record), fields.pts, fields.dts, fields.duration, fields.flags};
}

void Outbox::check(const Track& description) {
  if (!Catalogue::can_hold(description)) {
    throw Error(concat("a track's description is above ", kMaxDescriptionBytes,
                       " bytes, or its planes do not suit its packing"));
  }
}

void Outbox::check(const Track& description, const SharedRecord& record) {
  const std::size_t size = record.data.size();
  if (size > kMaxRecordBytes)
    throw Error(concat("a record of ", size, " bytes is above the limit of ", kMaxRecordBytes));
  if (description.packing == Packing::kWindows && size != bytes_in_planes(description)) {
    throw Error(concat("a record of ", size, " bytes does not match its track's planes"));
  }
}

void Outbox::start_run(const RunId& run) {
  trailer_ = {.run = run, .joined = trailer_.run ? trailer_.joined : run.index};
  for (TrackState& state : tracks_) state.records = 0;
  catalogues_ = 0;
  changed_ = true;
}

void Outbox::end_run(bool goes_on) {
  trailer_.goes_on = goes_on;
  write_catalogue();
}

std::size_t Outbox::add_track(Track description) {
  if (tracks_.size() == kMaxTracks) throw Error(concat("a recipient can have at most ", kMaxTracks, " tracks"));
  tracks_.push_back({checked(std::move(description))});
  changed_ = true;
  return tracks_.size() - 1;
}

void Outbox::change_track(std::size_t track, Track description) {
  TrackState& state = state_of(track);
  if (*state.description == description) return;
  state.description = checked(std::move(description));
  ++state.edition;
  changed_ = true;
}

Outbox::TrackState& Outbox::state_of(std::size_t track) {
  if (track >= tracks_.size()) throw Error(concat("the recipient has no track ", track));
  return tracks_[track];
}

void Outbox::write(std::size_t track, const SharedRecord& record) {
  TrackState& state = state_of(track);
  check(*state.description, record);

  // A receiver that joins late needs the catalogue first, and can use it only from a key record on.
  const bool key = (record.flags & Record::kKey) != 0;
  // A long catalogue, as with many tracks or long tags, may take a sixteenth of the stream.
  const bool is_affordable = catalogue_bytes_ <= 2048 || bytes_since_catalogue_ >= 16 * catalogue_bytes_;
  const bool ends_wait = key && !state.last_was_key && is_affordable;
  if (is_affordable && record.seconds >= next_repeat_) {
    repeat_wanted_ = true;
    next_repeat_ = *record.seconds + kCatalogueSeconds;
  }
  state.last_was_key = key;
  if (changed_ || ends_wait || clock_is_due() ||
      (key && (repeat_wanted_ || bytes_since_catalogue_ >= kCatalogueShare * catalogue_bytes_))) {
    write_catalogue();
  }
  bytes_since_catalogue_ += record.data.size();
  enqueue({kFirstTrackChannel + track, state.records++, state.edition}, state.description, record);
}

void Outbox::keep_clock_fresh() {
  if (clock_is_due()) write_catalogue();
}

bool Outbox::clock_is_due() const {
  const std::int64_t now = read_clock(clock_);
  return !trailer_.clock || now < *trailer_.clock || elapsed(*trailer_.clock, now) >= kClockInterval;
}

void Outbox::write_catalogue() {
  static const auto plain_bytes = std::make_shared<const Track>();
  trailer_.clock = read_clock(clock_);
  Catalogue catalogue{{}, {}, trailer_};
  for (const TrackState& state : tracks_) {
    catalogue.tracks.push_back(*state.description);
    catalogue.editions.push_back(state.edition);
  }
  const auto record = SharedRecord::of(std::make_shared<const Record>(Record{catalogue.serialise()}));
  enqueue({kCatalogueChannel, catalogues_++}, plain_bytes, record);
  catalogue_bytes_ = record.data.size();
  changed_ = false;
  bytes_since_catalogue_ = 0;
  repeat_wanted_ = false;
}

void Outbox::enqueue(RecordHeader header, std::shared_ptr<const Track> track, const SharedRecord& record) {
  header.flags = record.flags;
  header.pts = record.pts;
  header.dts = record.dts;
  header.duration = record.duration;
  header.size = record.data.size();
  queue(header, std::move(track), record);
}

}  // namespace mkmr
