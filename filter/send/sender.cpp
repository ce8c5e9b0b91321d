#include "filter/send/sender.hpp"

#include <algorithm>

#include "filter/media/records.hpp"
#include "filter/media/side_data.hpp"
#include "mkmr/profile.hpp"

namespace mkmr::media {
namespace {

// Most encoders keep to no bit rate, so the guess for them is generous, up to the rate of the smallest carrier frames.
double stream_bytes_per_second(const TrackFormat& format, Profile profile) {
  const double declared = std::min(static_cast<double>(format.parameter("bit_rate")), 1e7) / 6;
  if (format.format < 0 || !format.is_known() || !(format.is_video() || format.is_audio())) return declared;
  const double fps = format.frame_rate.num > 0 ? std::min(av_q2d(format.frame_rate), 60.0) : kUsualFrameRate;
  const double raw = static_cast<double>(unit_bytes(format)) * (format.is_audio() ? format.sample_rate : fps);
  if (!format.is_compressed()) return raw * (info_of(profile).packs_as_published ? 4 : 1.4);
  const bool lossy = (avcodec_descriptor_get(format.codec)->props & AV_CODEC_PROP_LOSSY) != 0;
  return std::max(declared, lossy ? std::min(raw / 4, 1e6) : raw / 2);
}

}  // namespace

void SenderOptions::validate(const ParityOptions& parity) const try {
  broadcast.validate();
  if (broadcast.split && parity.is_wanted())
    throw Error("the files of a split broadcast take no parity", "'mkmr relay' adds it for a link");
  parity.validate(broadcast.profile);
} catch (const Error& error) {
  throw named<UsageError>("", error);
}

Sender::Sender(Schedule schedule, const SenderOptions& options, BroadcastSink& sink, Host host)
    : options_(options),
      sink_(sink),
      host_(std::move(host)),
      broadcaster_([this](const Packets& packets) { hand_on(packets); }, options.broadcast) {
  commit(std::move(schedule));
  if (const auto warning =
          weakness_warning(options.broadcast.profile, std::clamp<std::size_t>(members_.size(), 1, kMaxRecipients)))
    host_.warn(*warning);
}

void Sender::set_traits(const Traits& traits) {
  traits_ = traits;
  broadcaster_.set_live(traits.paced);
  ticks_by_clock_ = ticks_by_clock_ || (has_constant_rate() && options_.polled && traits.paced);
}

void Sender::commit(Schedule next) {
  schedule_ = std::make_shared<const Schedule>(std::move(next));
  clocks_.follow(*schedule_);
  encodes_video_ = false;
  for (const Schedule::Input& listed : schedule_->inputs()) {
    for (const Schedule::Offer& offer : listed.offers)
      encodes_video_ = encodes_video_ || offer.qualities.video.is_encoded();
  }
  follow_members();
  std::erase_if(feeds_, [this](const auto& feed) { return schedule_->find(feed.first.input) == nullptr; });
  // Tracks that go to nobody first, which makes room for the others.
  std::map<std::size_t, std::vector<Access>> wanted;
  for (auto entry = tracks_.begin(); entry != tracks_.end();) {
    const auto& [track, source] = *entry++;
    if (std::vector<Access> access = access_to(source); !access.empty()) {
      wanted.emplace(track, std::move(access));
    } else {
      give(track, {});
    }
  }
  for (auto& [track, access] : wanted) give(track, std::move(access));
  if (has_records_) broadcaster_.commit();
}

void Sender::follow_members() {
  std::map<RecipientId, std::size_t> leaving = std::exchange(members_, {});
  for (const Schedule::Recipient& listed : schedule_->recipients()) members_.insert(leaving.extract(listed.id));
  for (const auto& [id, member] : leaving) broadcaster_.remove_member(member);
  for (const Schedule::Recipient& listed : schedule_->recipients()) {
    if (!members_.contains(listed.id)) members_.emplace(listed.id, broadcaster_.add_member(listed.key));
  }
}

std::vector<Access> Sender::access_to(const Source& source) const {
  std::vector<Access> access;
  const Schedule::Input* listed = schedule_->find(source.input);
  for (const Schedule::Offer& offer : listed != nullptr ? listed->offers : std::span<const Schedule::Offer>()) {
    if (!offer.qualities.wants(source.type, source.quality, source.stream)) continue;
    for (const auto& [recipient, until] : offer.viewers)
      access.push_back({members_.at(recipient), until > INT64_MAX / AV_TIME_BASE
                                                    ? INT64_MAX
                                                    : std::max<std::int64_t>(until, 0) * AV_TIME_BASE});
  }
  std::ranges::sort(access, {}, [](const Access& one) { return std::pair(one.member, one.until); });
  return access;
}

// At the start, a recipient with too many tracks is refused. On air, they must not cost the others anything.
void Sender::give(std::size_t track, std::vector<Access> access) {
  Source& source = tracks_.at(track);
  if (access.empty() && (source.is_idle || schedule_->find(source.input) == nullptr)) {
    broadcaster_.remove_track(track);
    tracks_.erase(track);
    return;
  }
  const auto is_full = [&](const Access& one) {
    return broadcaster_.track_count(one.member) == kMaxTracks &&
           !std::ranges::binary_search(source.access, one.member, {}, &Access::member);
  };
  if (has_records_ && std::erase_if(access, is_full) != 0) {
    host_.warn(concat(source.name, " is left out for a recipient, who can have at most ", kMaxTracks, " tracks"));
    has_left_out_ = true;
  }
  broadcaster_.set_members(track, access);
  source.access = std::move(access);
}

Track Sender::track_of(const Source& source, TrackFormat format) const {
  format.feed = source.mark;
  try {
    return to_track(format, options_.broadcast.profile);
  } catch (const Error& error) {
    throw named(source.name, error);
  }
}

TrackRole Sender::role_of(const Source& source, const TrackFormat& format) const {
  const bool keeps_times = options_.one_clock || format.type == AVMEDIA_TYPE_ATTACHMENT;
  return {format.type, keeps_times ? std::nullopt : std::optional(clocks_.identity(source.input)), format.time_base.num,
          format.time_base.den, source.channel};
}

void Sender::restart_input(InputId input, double seconds) {
  remove_feeds(input);
  clocks_.restart(input, seconds);
}

void Sender::add_feed(FeedId id, const std::string& name, const Quality& quality, const TrackFormat& format,
                      const InputStream& stream, int mark) {
  const Schedule::Input* listed = schedule_->find(id.input);
  Source source{id.input,
                name,
                format.type,
                quality,
                stream,
                mark,
                listed != nullptr ? listed->channel_for(quality.channel, options_.broadcast.split) : ""};
  std::vector<Access> access = access_to(source);
  // Only with the same members: anyone who had to leave a shared track would open it for a while yet.
  auto entry = std::ranges::find_if(tracks_, [&](const auto& known) {
    const Source& other = known.second;
    return other.is_idle && other.input == id.input && other.type == format.type && other.quality == quality &&
           other.access == access;
  });
  if (entry == tracks_.end()) {
    entry =
        tracks_.emplace(broadcaster_.add_track(track_of(source, format), {}, role_of(source, format)), source).first;
  } else {
    broadcaster_.change_track(entry->first, track_of(source, format), role_of(source, format));
    source.access = access;
    entry->second = std::move(source);
  }
  feeds_.emplace(id, Feed{entry->first, format});
  give(entry->first, std::move(access));
}

void Sender::change_feed(FeedId id, const TrackFormat& format) {
  Feed& feed = feeds_.at(id);
  if (feed.format == format) return;
  const Source& source = tracks_.at(feed.track);
  broadcaster_.change_track(feed.track, track_of(source, format), role_of(source, format));
  feed.format = format;
}

void Sender::remove_feed(FeedId id) {
  const auto feed = feeds_.extract(id);
  if (!feed) return;
  Source& source = tracks_.at(feed.mapped().track);
  source.is_idle = true;
  if (source.access.empty()) give(feed.mapped().track, {});
}

void Sender::remove_feeds(InputId input) {
  for (auto feed = feeds_.lower_bound({input, 0}); feed != feeds_.end() && feed->first.input == input;)
    remove_feed((feed++)->first);
}

void Sender::announce_rate() {
  if (std::exchange(rate_announced_, true)) return;
  double rate = 0;
  for (const auto& [id, feed] : feeds_) {
    const std::size_t copies =
        std::min(tracks_.at(feed.track).access.size(), options_.broadcast.share ? 1 : kMaxRecipients);
    rate += stream_bytes_per_second(feed.format, options_.broadcast.profile) * static_cast<double>(copies);
  }
  sink_.expect(has_constant_rate() ? options_.broadcast.constant_rate / 8 : rate);
  broadcaster_.set_flush_cost(sink_.mark_bytes());
}

SharedRecord Sender::copy_of(Feed& feed, const AVFrame& frame, const TrackFormat& format, LeftOut& left_out) const {
  const bool last_is_sent = feed.last.use_count() == 1;
  feed.last = std::make_shared<Record>(to_record(frame, format, last_is_sent ? std::move(feed.last->data) : Buffer()));
  append_side_data(frame, format, options_.broadcast.profile, *feed.last, left_out);
  return SharedRecord::of(feed.last);
}

SharedRecord Sender::record_of(FeedId id, Feed& feed, const AVFrame& frame, LeftOut& left_out) {
  TrackFormat format = feed.format;
  format.adopt(frame);
  change_feed(id, format);
  std::optional<SharedRecord> in_place = record_in_place(frame, format);
  SharedRecord record = in_place ? std::move(*in_place) : copy_of(feed, frame, format, left_out);
  if (format.is_audio()) {
    record.duration = av_rescale_q(frame.nb_samples, {1, format.sample_rate}, format.time_base);
  } else if (record.duration <= 0) {
    record.duration = format.frame_duration();
  }
  if (record.pts == AV_NOPTS_VALUE) record.pts = record.dts = feed.next_pts;
  feed.next_pts = av_sat_add64(record.pts, std::max<std::int64_t>(record.duration, 1));
  return record;
}

void Sender::write(FeedId id, const Piece& piece) {
  Feed& feed = feeds_.at(id);
  if (piece.packet && std::exchange(feed.piece_format, piece.format) != piece.format) change_feed(id, *piece.format);
  LeftOut left_out;
  SharedRecord record = piece.frame ? record_of(id, feed, *piece.frame, left_out)
                                    : SharedRecord::of(std::make_shared<Record>(to_record(*piece.packet, left_out)));
  for (const std::string& name : left_out) {
    // The published packing carries pixels and samples alone, and whoever names it has chosen that.
    has_left_out_ = has_left_out_ || !info_of(options_.broadcast.profile).packs_as_published;
    if (feed.warned.insert(name).second)
      host_.warn(concat(tracks_.at(feed.track).name, ": leaving out its side data '", name, "'"));
  }
  record.seconds = clocks_.advance(id.input, feed.time, feed.format, record);
  has_records_ = true;
  broadcaster_.write(feed.track, record, is_prompt() && feed.format.is_video());
}

// The broadcaster's time stands still while nothing can stall. At a constant rate it may be the media's.
void Sender::pass_time() {
  const double now = host_.now();
  const double elapsed = now - std::exchange(time_read_, now);
  if (ticks_by_media()) {
    const auto behind = clocks_.furthest_behind();
    time_ = std::max(time_, behind ? clocks_.seconds(*behind) : clocks_.latest());
  } else if (traits_.may_stall || ticks_by_clock_) {
    time_ += elapsed;
  }
}

void Sender::send(bool idle) {
  pass_time();
  if (traits_.paced && !has_constant_rate()) sink_.poll();
  if (ticks_by_media() && time_ == 0) return;
  const bool is_due = time_ >= broadcaster_.deadline();
  if (!is_due && !idle && !clocks_.is_round_over()) return;
  clocks_.start_round();
  if (has_records_) announce_rate();
  // The first poll starts the ticks. How much of the files was read by then must not change the length.
  if (ticks_by_media() && broadcaster_.deadline() == -HUGE_VAL) broadcaster_.poll(0);
  broadcaster_.poll(time_);
  if (traits_.paced && has_constant_rate() && is_due) sink_.flush();
  pace_.add_cipher_time(host_.now() - time_read_);
  report_trouble();
  // The broadcaster has ended their access. That leaves their keys, and inputs that nobody gets.
  const std::int64_t checked = broadcaster_.committed_at() / AV_TIME_BASE;
  if (!is_ending_ && schedule_->first_expiry() <= checked) commit(schedule_->at(checked));
}

std::optional<double> Sender::next_tick() const {
  if (!ticks_by_clock_ || broadcaster_.is_finished()) return std::nullopt;
  return time_read_ + std::max(broadcaster_.deadline() - time_, 0.0);
}

void Sender::report_trouble() {
  constexpr double kRepeatSeconds = 10;
  if (std::exchange(drops_, broadcaster_.drops()) != broadcaster_.drops() &&
      !(last_drop_ && time_ - *last_drop_ < kRepeatSeconds)) {
    last_drop_ = time_;
    host_.warn(concat("the media needs more than the constant rate of ",
                      std::llround(options_.broadcast.constant_rate / 1e3), " kbit/s, so part of it is dropped"));
  }
  if (!traits_.paced || has_constant_rate() || !pace_.has_fallen_behind(time_, clocks_.latest())) return;
  host_.warn(concat("the sender is falling behind real time; ", info_of(options_.broadcast.profile).has_cells
                                                                    ? "compress the inputs"
                                                                    : "the air profile is several times faster"));
}

// An output that blocks is no fault of the cipher.
void Sender::hand_on(const Packets& packets) {
  announce_rate();
  if (!traits_.paced) return sink_.write(packets);
  const double begun = host_.now();
  sink_.write(packets);
  pace_.add_cipher_time(begun - host_.now());
}

void Sender::finish() {
  for (const auto& [id, feed] : feeds_) {
    if (feed.time.records == 0) host_.warn(tracks_.at(feed.track).name + " has no frames");
  }
  is_ending_ = true;
  if (has_constant_rate()) send(true);
  broadcaster_.finish();
  while (!broadcaster_.is_finished() && !ticks_by_clock_) broadcaster_.poll(broadcaster_.deadline());
}

}  // namespace mkmr::media
