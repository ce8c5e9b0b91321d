#include "filter/receive/receiver.hpp"

#include <algorithm>
#include <utility>

#include "filter/media/records.hpp"
#include "filter/media/side_data.hpp"
#include "mkmr/profile.hpp"

namespace mkmr::media {
namespace {

constexpr std::uint64_t kMostStandInBytes = std::uint64_t{256} << 20;

// Zeros would garble text, and pass for side data. Without its start a packet of sound is noise, and a track's first
// picture tells a muxer nothing.
bool can_use_with_holes(const TrackFormat& format, std::size_t hole, std::size_t record_bytes, const AVPacket& packet,
                        bool is_first) {
  constexpr std::size_t kStartBytes = 8;
  const bool has_start = hole >= record_bytes - packet.size + kStartBytes;
  if (format.type == AVMEDIA_TYPE_SUBTITLE) return false;
  return has_start || (format.is_video() && !is_first && packet.side_data_elems == 0);
}

}  // namespace

DecryptorOptions decryptor_options(const ReceiverOptions& options) {
  DecryptorOptions result{.threads = options.threads,
                          .decoder = options.decoder,
                          .strict = options.strict,
                          .run = options.run,
                          .late_join = options.late_join || options.live,
                          .channel = options.channel};
  // In a recording, waiting costs no delay. Only what is paced may never come to the end that would tell.
  result.reorder = options.reorder.value_or(options.source.may_stall ? result.reorder : 1024);
  result.parity_wait = options.fec_wait.value_or(options.source.may_stall ? result.parity_wait : HUGE_VAL);
  if (options.live || !options.source.paced) result.foreign_limit = 0;
  if (options.max_age) result.max_age = microseconds_of(*options.max_age);
  return result;
}

void Receiver::push(Bytes bytes) {
  decryptor_.push(bytes);
  const bool is_waiting =
      options_.source.may_stall && statistics().runs == 0 && statistics().foreign > DecryptorOptions().foreign_limit;
  if (is_waiting && decryptor_options(options_).foreign_limit == 0 && !std::exchange(told_of_waiting_, true))
    warn_("this key is not a recipient so far; waiting for it to go on air");
  if (statistics().stale != 0 && !options_.max_age && !std::exchange(told_of_replay_, true))
    warn_("leaving out an older broadcast to this key, which may be a replay");
}

void Receiver::finish() {
  decryptor_.finish();
  finished_ = true;
}

std::optional<Item> Receiver::next(BroadcastReader& reader) {
  constexpr std::size_t kReadBytes = 32768;
  std::optional<Item> item;
  for (Bytes bytes; !(item = next()) && !(bytes = reader.read(kReadBytes)).empty();) push(bytes);
  return item;
}

void Receiver::pass_on(Item item) {
  if (!options_.decodes) return items_.push_back(std::move(item));
  if (item.track->format.type == AVMEDIA_TYPE_SUBTITLE || !options_.decodes(*item.track)) return;
  const auto keep = [this](Item decoded) { items_.push_back(std::move(decoded)); };
  DecodingLane& lane = lanes_.try_emplace(item.track->id(), keep, warn_).first->second;
  lane.write(std::move(item));
}

std::string Receiver::summary() const {
  return concat("segments: ", summary_of(decryptor_.statistics(), Observer::kRecipient),
                malformed_ != 0 ? concat("; ", counted(malformed_, "malformed record"), " left out") : "",
                has_missed_file_ ? "; a file is missing or wrong" : "",
                has_unreadable_track_ ? "; a track that cannot be read is left out" : "",
                side_data_left_out_.empty() ? "" : "; side data that cannot be read is left out");
}

std::vector<ReceivedTrack> Receiver::tracks() const {
  std::vector<ReceivedTrack> tracks;
  for (const State& state : states_) {
    if (state.track && state.track->format.type != AVMEDIA_TYPE_ATTACHMENT) tracks.push_back(*state.track);
  }
  return options_.decodes ? as_decoded(std::move(tracks)) : tracks;
}

Extras Receiver::extras() const {
  Extras extras;
  bool has_joined_late = false;
  for (const State& state : states_) {
    if (!state.track) continue;
    const TrackFormat& format = state.track->format;
    extras.file.tags.insert(format.file.tags.begin(), format.file.tags.end());
    if (extras.file.chapters.empty()) extras.file.chapters = format.file.chapters;
    has_joined_late = has_joined_late || state.first_number.value_or(0) != 0;
    if (format.type != AVMEDIA_TYPE_ATTACHMENT) continue;
    if (state.attachment) extras.attachments.push_back(state.attachment);
    extras.missing += state.attachment ? 0 : 1;
  }
  extras.may_yet_come = extras.missing != 0 && !has_joined_late;
  return extras;
}

std::optional<Item> Receiver::next() {
  while (items_.empty()) {
    auto delivery = decryptor_.next();
    if (!delivery && !std::exchange(told_of_revocation_, is_revoked()) && told_of_revocation_)
      warn_(concat("this key's access has ended: the sender has taken it off the air",
                   options_.channel.is_all() || channels().empty() ? "" : " or off this channel, or has renamed that"));
    if (!delivery && (!finished_ || lanes_.empty())) return std::nullopt;
    if (!delivery) {
      lanes_.extract(lanes_.begin()).mapped().finish();
      continue;
    }
    if (run_name_ != delivery->run_name) run_name_ = delivery->run_name;
    if (!delivery->record) {
      read_tracks(*delivery);
      return Item{};
    }
    State& state = states_[delivery->track];
    if (!state.track) continue;
    if (!state.first_number) state.first_number = statistics().missing_starts != 0 ? 0 : delivery->number;
    Record& record = *delivery->record;
    bytes_ += record.data.size();
    if (state.track->format.type == AVMEDIA_TYPE_ATTACHMENT) {
      read_attachment(state, *delivery);
      return Item{};
    }
    timeline_.place(state.track->id(), state.track->format, record.pts, record.dts, record.duration);
    if (state.track->format.is_compressed()) {
      read_packet(state, *delivery);
    } else {
      read_frame(state, *delivery);
    }
  }
  Item item = std::move(items_.front());
  items_.pop_front();
  return item;
}

void Receiver::read_tracks(const Delivery& delivery) {
  if (sender_timeline_.value_or(delivery.timeline) != delivery.timeline) {
    timeline_.restart();
    states_.clear();
  }
  sender_timeline_ = delivery.timeline;
  if (std::exchange(run_, delivery.run) != delivery.run) {
    for (State& state : states_) {
      state.in_new_run = state.next_number.has_value();
      if (state.in_new_run) state.next_number = 0;
    }
  }
  states_.resize(delivery.tracks->size());
  places_.start_list(*delivery.tracks);
  for (std::size_t i = 0; i < states_.size(); ++i) {
    const std::string& description = (*delivery.tracks)[i].description;
    const std::string& channel = (*delivery.tracks)[i].channel;
    State& state = states_[i];
    const bool is_new = std::exchange(state.description, description) != description || description.empty();
    try {
      TrackFormat format = from_description(description);
      const std::size_t ordinal = places_.take(format, channel);
      if (!is_new && state.track && state.track->ordinal == ordinal && state.track->channel == channel) continue;
      leave_out(side_data_left_out(format));
      if (state.track && state.track->format.spec() != format.spec()) state.concealer = {};
      if (state.track && state.track->format.time_base != format.time_base) state.next_number.reset();
      if (is_new) state.attachment.reset();
      state.track = std::make_shared<const ReceivedTrack>(ReceivedTrack{std::move(format), ordinal, channel});
    } catch (const Error& error) {
      state = {description, nullptr, {}, {}};
      has_unreadable_track_ = true;
      if (is_new) warn_(concat("leaving out track ", i, ": ", error.what()));
    }
  }
}

void Receiver::leave_out(const LeftOut& side_data) {
  for (const std::string& name : side_data) {
    if (side_data_left_out_.insert(name).second)
      warn_(concat("leaving out side data that this FFmpeg cannot read: ", name));
  }
}

// Numbers start again with each run, so what the end of the run before has lost shows only in the time.
std::uint64_t Receiver::count_missing(State& state, const Delivery& delivery) {
  const Record& record = *delivery.record;
  std::uint64_t missing =
      state.next_number && delivery.number > *state.next_number ? delivery.number - *state.next_number : 0;
  if (std::exchange(state.in_new_run, false) && statistics().lost != 0 && state.last_duration > 0 &&
      record.dts > state.last_pts) {
    const std::int64_t steps = (record.dts - state.last_pts + state.last_duration / 2) / state.last_duration;
    missing = std::max<std::uint64_t>(missing, std::max<std::int64_t>(steps - 1, 0));
  }
  TrackCounts& counts = counts_[state.track->id()];
  ++(delivery.gaps.empty() ? counts.exact : counts.concealed);
  // A member may be given a track that is under way, and then waits for a key frame without having lost anything.
  const bool counts_start = !state.next_number && !options_.late_join && !options_.live && statistics().lost != 0;
  counts.lost += counts_start ? delivery.number - std::min(*state.first_number, delivery.number) : missing;
  state.next_number = delivery.number + 1;
  return missing;
}

// Someone who joins late waits for a key frame.
void Receiver::read_packet(State& state, Delivery& delivery) {
  const Conceal conceal =
      options_.conceal.value_or(info_of(decryptor_.profile().value()).has_cells ? Conceal::kDecode : Conceal::kHold);
  const bool has_holes = !delivery.gaps.empty();
  const bool can_start = delivery.number == 0 || (delivery.record->flags & Record::kKey) != 0;
  if ((has_holes && conceal == Conceal::kHold) || !(state.next_number || can_start)) return;
  Record& record = *delivery.record;
  const std::size_t size = record.data.size();
  LeftOut left_out;
  Packet packet = to_packet({std::move(record.data), record.pts, record.dts, record.duration, record.flags}, left_out);
  if (has_holes && (!packet || !can_use_with_holes(state.track->format, delivery.gaps.front().offset, size, *packet,
                                                   !state.next_number)))
    return;
  if (!packet) {
    ++malformed_;
    return;
  }
  if (!has_holes) leave_out(left_out);
  if (has_holes) packet->flags |= AV_PKT_FLAG_CORRUPT;
  if (packet->side_data_elems != 0) {
    ReceivedTrack changed = *state.track;
    if (adopt_extradata(*packet, changed.format))
      state.track = std::make_shared<const ReceivedTrack>(std::move(changed));
  }
  const bool is_first = !state.next_number;
  const bool after_loss = count_missing(state, delivery) != 0;
  state.last_pts = packet->dts;
  state.last_duration = packet->duration;
  pass_on({state.track, nullptr, std::move(packet), is_first, after_loss, has_holes, conceal});
}

void Receiver::read_attachment(State& state, Delivery& delivery) {
  if (!delivery.gaps.empty()) return;
  LeftOut unused;
  const Packet packet = to_packet(std::move(*delivery.record), unused);
  malformed_ += packet ? 0 : 1;
  if (packet)
    state.attachment = std::make_shared<const Attachment>(
        Attachment{state.track->format, {packet->data, packet->data + packet->size}});
}

void Receiver::read_frame(State& state, Delivery& delivery) {
  const TrackFormat& format = state.track->format;
  Record& record = *delivery.record;
  const Buffer side_data = split_side_data(record, delivery.gaps);
  const std::size_t size = record.data.size();
  if (size == 0 || (format.is_video() ? size != unit_bytes(format) : size % unit_bytes(format) != 0)) {
    ++malformed_;
    return;
  }
  std::size_t arrived = size;
  for (const Gap& gap : delivery.gaps) arrived -= gap.size;
  allowance_.earn(arrived);
  stand_in_for_lost(state, count_missing(state, delivery), record);
  state.last_pts = record.pts;
  state.last_duration = record.duration;
  deliver(state, std::move(record), delivery.gaps, side_data);
}

// Records that were lost whole get stand-ins, evenly spread, that are nothing but a gap.
void Receiver::stand_in_for_lost(State& state, std::uint64_t lost, const Record& next) {
  const TrackFormat& format = state.track->format;
  const std::int64_t start = state.last_pts + (format.is_audio() ? state.last_duration : 0);
  const std::int64_t span = next.pts - start;
  if (lost == 0 || lost > kMostStandIns || span <= 0 ||
      static_cast<double>(span) * av_q2d(format.time_base) > kLongestConcealment) {
    return;
  }
  const auto count = static_cast<std::int64_t>(lost);
  const std::int64_t units = format.is_audio() ? av_rescale_q(span, format.time_base, {1, format.sample_rate}) : count;
  const std::uint64_t bytes = units * unit_bytes(format);
  if (bytes > kMostStandInBytes || !allowance_.spend(bytes)) return;
  for (std::int64_t i = 0; i < count; ++i) {
    const std::size_t size = (units * (i + 1) / count - units * i / count) * unit_bytes(format);
    const std::int64_t pts =
        start + (format.is_audio() ? av_rescale(span, units * i / count, std::max<std::int64_t>(units, 1))
                                   : av_rescale(span, i + 1, count + 1));
    const std::int64_t duration = format.is_audio() ? span / count : span / (count + 1);
    if (size != 0)
      deliver(state, {std::vector<std::uint8_t>(size), pts, pts, duration, next.flags}, std::array{Gap{0, size}});
  }
}

void Receiver::deliver(State& state, Record record, std::span<const Gap> gaps, Bytes side_data) {
  const TrackFormat& format = state.track->format;
  const bool concealed = state.concealer.conceal(format, gaps, record.data);
  const auto whole = std::make_shared<const Record>(std::move(record));
  Frame frame = frame_in_place(whole, format);
  if (!frame) frame = to_frame(*whole, format);
  VarintReader reader(side_data);
  LeftOut left_out;
  take_side_data(reader, *frame, left_out);
  leave_out(left_out);
  pass_on({.track = state.track, .frame = std::move(frame), .concealed = concealed});
  if (format.is_video()) state.concealer.remember({whole, &whole->data});
}

}  // namespace mkmr::media
