#include "filter/send/sender.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "filter/media/records.hpp"
#include "filter/media/side_data.hpp"
#include "filter/send/private_routes.hpp"
#include "filter/send/shared_routes.hpp"

namespace mkmr::media {
namespace {

constexpr double kUsualFrameRate = 25;
constexpr double kLongestStep = 10;  // seconds; anything longer is a jump, not a frame's length
constexpr double kIdleSeconds = 0.1;
constexpr std::size_t kRecordsPerRound = 4;
constexpr double kPromptGap = 0.02;  // pictures of several inputs that come within it go together
// A flush costs a header and, on average, half a mark. It waits until that is below 3% of the stream.
constexpr std::size_t kBytesPerFlushCost = 16;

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

void SenderOptions::validate() const {
  if (share && !info_of(encryptor.profile).has_cells)
    throw UsageError("sharing needs the air profile", "name no other");
  if (constant_rate == 0) return;
  if (!info_of(encryptor.profile).has_cells)
    throw UsageError("a constant rate needs the air profile", "name that profile");
  if (!(constant_rate >= ConstantRate::kLeastBits && constant_rate <= ConstantRate::kMostBits))
    throw UsageError("a constant rate is from 16k to 10G bits a second", "write it as ffmpeg's bit rates, such as 8M");
}

Sender::Sender(Schedule schedule, const SenderOptions& options, BroadcastSink& sink, Host host)
    : schedule_(std::move(schedule)),
      options_(options),
      sink_({options.fec, options.max_delay}, sink, host),
      host_(std::move(host)) {
  const auto send_on = [this](const Packets& packets) {
    rate_ ? packets.for_each([this](Bytes cell) { rate_->hold(cell); }) : hand_on(packets);
  };
  if (options.share) {
    routes_ = std::make_unique<SharedRoutes>(schedule_, send_on, options.encryptor, options.one_clock);
  } else {
    routes_ = std::make_unique<PrivateRoutes>(schedule_, send_on, options.encryptor, options.one_clock);
  }
  if (options.constant_rate != 0)
    routes_->fix_schedule(rate_.emplace(options.constant_rate, options.max_delay, sink_).cell_rate());
  follow_schedule();
  if (const auto warning = weakness_warning(options.encryptor.profile, schedule_.keys().size())) host_.warn(*warning);
}

void Sender::follow_schedule() {
  std::erase_if(inputs_, [this](const Input& input) { return schedule_.find(input.id) == nullptr; });
  encodes_video_ = false;
  for (const Schedule::Input& listed : schedule_.inputs()) {
    // New identifiers are larger than all before them.
    if (inputs_.empty() || listed.id > inputs_.back().id) inputs_.push_back({listed.id});
    for (const Schedule::Offer& offer : listed.offers)
      encodes_video_ = encodes_video_ || offer.qualities.video.is_encoded();
  }
  if (!has_cells()) header_bytes_ = parameters_of(options_.encryptor.profile, schedule_.keys().size()).header_bytes;
}

std::size_t Sender::flush_cost() const {
  return 4 * (has_cells() ? std::max<std::size_t>(routes_->owners(), 1) * kCellBytes : header_bytes_);
}

void Sender::commit(Schedule next) {
  schedule_ = std::move(next);
  // All that ends does so first, which frees its tracks for what begins.
  for (const auto& [id, feed] : feeds_) routes_->keep_only(id, feed.source.recipients(schedule_, id.input));
  std::erase_if(feeds_, [this](const auto& feed) { return schedule_.find(feed.first.input) == nullptr; });
  follow_schedule();
  if (routes_->change_recipients(schedule_) && !rate_)
    sink_.write({.then = Packets::Then::kFlush, .seconds = latest_clock_});
  for (auto& [id, feed] : feeds_) {
    try {
      routes_->add(id, feed.source, track_of(feed, feed.format), feed.source.recipients(schedule_, id.input),
                   feed.records != 0);
    } catch (const Error& error) {
      host_.warn(named(feed.name + " is left out for a recipient", error).what());
    }
  }
}

Sender::Input& Sender::input_of(InputId id) { return *std::ranges::lower_bound(inputs_, id, {}, &Input::id); }

Track Sender::track_of(Feed& feed, const TrackFormat& format) const {
  try {
    return to_track(format, options_.encryptor.profile);
  } catch (const Error& error) {
    throw named(feed.name, error);
  }
}

void Sender::restart_input(InputId input, double clock) {
  remove_feeds(input);
  input_of(input) = {.id = input, .origin = clock, .clock = clock, .bytes = input_of(input).bytes};
}

void Sender::add_feed(FeedId id, const std::string& name, const Quality& quality, const TrackFormat& format,
                      const InputStream& stream) {
  Feed feed{name, {format.type, quality, stream}, format};
  const Track track = track_of(feed, format);
  const FeedSource& source = feeds_.emplace(id, std::move(feed)).first->second.source;
  routes_->add(id, source, track, source.recipients(schedule_, id.input), false);
}

void Sender::change_feed(FeedId id, const TrackFormat& format) {
  Feed& feed = feeds_.at(id);
  if (feed.format == format) return;
  routes_->change_track(id, track_of(feed, format));
  feed.format = format;
}

void Sender::remove_feed(FeedId id) {
  routes_->remove(id);
  feeds_.erase(id);
}

void Sender::remove_feeds(InputId input) {
  for (auto feed = feeds_.lower_bound({input, 0}); feed != feeds_.end() && feed->first.input == input;)
    remove_feed((feed++)->first);
}

void Sender::announce_rate() {
  if (std::exchange(rate_announced_, true)) return;
  double rate = 0;
  for (const auto& [id, feed] : feeds_)
    rate += stream_bytes_per_second(feed.format, options_.encryptor.profile) * static_cast<double>(routes_->copies(id));
  if (rate_) rate = rate_->bytes_per_second();
  sink_.expect(rate);
}

Record Sender::record_of(FeedId id, Feed& feed, const AVFrame& frame) {
  TrackFormat format = feed.format;
  format.adopt(frame);
  change_feed(id, format);
  for (const std::string& name : side_data_left_out(frame)) {
    if (feed.warned.insert(name).second) host_.warn(concat(feed.name, ": leaving out its side data '", name, "'"));
  }

  const bool last_is_sent = feed.last.use_count() == 1;
  Record record = to_record(frame, format, last_is_sent ? std::move(feed.last->data) : std::vector<std::uint8_t>());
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
  feed.last = std::make_shared<Record>(piece.frame ? record_of(id, feed, *piece.frame) : to_record(*piece.packet));

  Input& input = input_of(id.input);
  if (!round_start_) round_start_ = input.clock;
  if (!last_flush_) last_flush_ = start_ = host_.now();
  picture_waits_ = picture_waits_ || feed.format.is_video();
  round_overdue_ = ++input.records_in_round >= kRecordsPerRound || round_overdue_;
  advance(input, feed, *feed.last);
  input.bytes += feed.last->data.size();

  SharedRecord record = SharedRecord::of(feed.last);
  record.seconds = feed.start;
  bytes_since_flush_ += (record.data.size() + 1) * routes_->write(id, feed.format.time_base, record);
}

// Declared rates and durations may be wrong or missing, so time goes by the timestamps wherever they are sound.
void Sender::advance(Input& input, Feed& feed, const Record& record) {
  double& clock = input.clock;
  const double unit = av_q2d(feed.format.time_base);
  const bool reordered = record.dts == AV_NOPTS_VALUE && feed.format.parameter("video_delay") > 0;
  const std::int64_t stamp = record.dts != AV_NOPTS_VALUE || reordered ? record.dts : record.pts;
  const std::optional<double> time =
      stamp != AV_NOPTS_VALUE ? std::optional(static_cast<double>(stamp) * unit) : std::nullopt;
  const double elapsed = time && feed.last_time ? *time - *feed.last_time : -1;
  const double duration = std::min(static_cast<double>(record.duration) * unit, 1.0);
  feed.last_time = time;

  if (feed.records++ == 0) {
    feed.start = clock > input.origin + 1 ? clock : input.origin;  // it may join an input that is under way
    feed.step = duration > 0 ? duration : feed.format.is_video() || !time ? 1 / kUsualFrameRate : 0;
  } else {
    // Packets of sound may be shorter than their clock can tell.
    const bool sound_time =
        (elapsed > 0 || (elapsed == 0 && duration <= 0 && feed.format.is_audio())) && elapsed <= kLongestStep;
    feed.start += sound_time ? elapsed : feed.step;
    if (feed.format.is_audio() && duration > 0) {
      feed.step = duration;
    } else if (sound_time) {
      feed.step = elapsed;
    }
  }
  if (feed.format.type == AVMEDIA_TYPE_SUBTITLE) return;
  clock = std::max(clock, feed.start + std::min(feed.step, 1.0));
  latest_clock_ = std::max(latest_clock_, clock);
}

std::optional<InputId> Sender::wanted_input() const {
  const auto behind =
      std::ranges::min_element(inputs_, {}, [](const Input& input) { return std::pair(input.ended, input.clock); });
  return behind == inputs_.end() || behind->ended ? std::nullopt : std::optional(behind->id);
}

void Sender::send(bool idle) {
  if (rate_) return keep_rate();
  if (traits_.paced) sink_.poll();
  // Without any media, cells still carry a catalogue for each recipient.
  if (has_cells() && traits_.paced && !last_flush_) last_flush_ = start_ = host_.now();
  const double waited = traits_.may_stall && last_flush_ ? host_.now() - *last_flush_ : 0;
  if (bytes_since_flush_ == 0 && !(has_cells() && traits_.paced && waited >= kIdleSeconds)) return;
  const auto wanted = wanted_input();
  constexpr double kSameTime = 1e-6;
  const bool complete = !round_start_ || !wanted || clock(*wanted) > *round_start_ + kSameTime;
  const bool urgent = is_prompt() && picture_waits_ && (idle || complete || waited >= kPromptGap);
  if (!idle && !round_overdue_ && !complete && !urgent) return;

  round_start_.reset();
  round_overdue_ = false;
  for (Input& input : inputs_) input.records_in_round = 0;
  announce_rate();
  const bool cheap = bytes_since_flush_ >= kBytesPerFlushCost * (sink_.mark_bytes() + flush_cost());
  const bool flush = cheap || urgent || waited >= options_.max_delay || bytes_since_flush_ == 0;
  encrypt(flush);
  if (!flush) return;
  const bool pauses = traits_.paced && !cheap && !urgent;
  sink_.write({.then = pauses ? Packets::Then::kPause : Packets::Then::kFlush, .seconds = latest_clock_});
  bytes_since_flush_ = 0;
  picture_waits_ = false;
  last_flush_ = host_.now();
}

void Sender::keep_rate() {
  announce_rate();
  if (options_.polled && traits_.paced && !rate_start_) rate_start_ = host_.now() - rate_->next_tick();
  double time = 0;
  if (rate_start_) {
    // The caller comes back when media arrives, and a tick at that moment would show it.
    const double early = *rate_start_ + rate_->next_tick() - host_.now();
    if (early < ConstantRate::kTick / 2) std::this_thread::sleep_for(microseconds_of(early));
    time = host_.now() - *rate_start_;
  } else {
    const auto wanted = wanted_input();
    time = wanted ? clock(*wanted) : latest_clock_;
  }
  while (rate_->next_tick() <= time) tick(routes_.get());
}

void Sender::tick(Routes* encryptor) {
  if (rate_->tick(encryptor, traits_.paced)) return;
  const std::string cause =
      concat("the media needs more than the constant rate of ", std::llround(options_.constant_rate / 1e3), " kbit/s");
  if (!traits_.paced)
    throw Error(cause, options_.share ? "raise it to 1.3 times the media's bit rate at its peaks, plus the grants"
                                      : "raise it to 1.2 times the media's bit rate at its peaks");
  constexpr double kRepeatSeconds = 10;
  if (last_drop_ && host_.now() - *last_drop_ < kRepeatSeconds) return;
  last_drop_ = host_.now();
  host_.warn(cause + ", so part of it is dropped");
}

void Sender::encrypt(bool flush) {
  const double begun = host_.now();
  routes_->encrypt(flush);
  pace_.add_cipher_time(host_.now() - begun);
  if (!traits_.paced || !pace_.has_fallen_behind(host_.now() - start_, latest_clock_)) return;
  host_.warn("the sender is falling behind real time; " +
             (has_cells() ? "compress the inputs" : std::string("the air profile is several times faster")));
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
    if (feed.records == 0) host_.warn(feed.name + " has no frames");
  }
  bytes_since_flush_ = 0;
  if (rate_) keep_rate();
  routes_->finish();
  for (; rate_ && rate_->holds_cells(); tick(nullptr)) {
    if (rate_start_) std::this_thread::sleep_for(microseconds_of(*rate_start_ + rate_->next_tick() - host_.now()));
  }
  sink_.write({.then = Packets::Then::kEnd, .seconds = latest_clock_});
}

}  // namespace mkmr::media
