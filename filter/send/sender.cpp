#include "filter/send/sender.hpp"

#include <algorithm>
#include <utility>

#include "core/scheme/estimate.hpp"
#include "core/stream/segment.hpp"
#include "filter/media/records.hpp"
#include "filter/media/side_data.hpp"

namespace mkmr::media {
namespace {

constexpr double kUsualFrameRate = 25;
constexpr double kLongestStep = 10;        // seconds; anything longer is a jump, not a frame's length
constexpr double kCatalogueSeconds = 0.5;  // the longest that a late joiner waits to learn the tracks
constexpr std::size_t kRecordsPerRound = 4;
constexpr std::chrono::milliseconds kPromptGap{20};  // pictures of several inputs that come within it go together
// A flush costs a header and, on average, half a carrier frame. It waits until that is below 3% of the stream.
constexpr std::size_t kBytesPerFlushCost = 16;

// A declared rate may be wrong, and a carrier that is too large wastes more than one that is too small.
double stream_bytes_per_second(const TrackFormat& format, Profile profile) {
  const int properties = format.is_compressed() ? avcodec_descriptor_get(format.codec)->props : 0;
  const bool lossless = (properties & (AV_CODEC_PROP_LOSSLESS | AV_CODEC_PROP_LOSSY)) == AV_CODEC_PROP_LOSSLESS;
  if (format.is_compressed() && (!lossless || format.format < 0 || !format.is_known()))
    return std::min(static_cast<double>(format.parameter("bit_rate")), 1e7) / 6;
  const double fps = format.frame_rate.num > 0 ? std::min(av_q2d(format.frame_rate), 30.0) : kUsualFrameRate;
  const double raw = static_cast<double>(unit_bytes(format)) * (format.is_audio() ? format.sample_rate : fps);
  if (lossless) return raw / 10;
  return raw * (profile == Profile::kPaper ? 4 : 1.4);
}

}  // namespace

Sender::Sender(std::span<const Key> recipients, std::size_t inputs, const SenderOptions& options,
               CarrierWriter::Sink sink, Warn warn)
    : options_(options),
      sink_(std::move(sink)),
      warn_(std::move(warn)),
      parity_(options.fec,
              options.live ? std::optional(std::chrono::duration<double>(options.max_delay).count()) : std::nullopt,
              [this](Bytes bytes) { write_segment(bytes); }),
      audience_(
          recipients, [this](Bytes segment) { parity_.write(segment); }, options.encryptor, options.one_clock),
      inputs_(inputs) {
  if (options.encryptor.profile != Profile::kPaper) return;
  if (const auto warning = weakness_warning(Shape::of(Profile::kPaper, recipients.size()))) warn_(*warning);
}

Track Sender::track_of(const std::string& name, const TrackFormat& format) const {
  try {
    return to_track(format, options_.encryptor.profile);
  } catch (const Error& error) {
    throw named(name, error);
  }
}

std::size_t Sender::add_feed(std::size_t input, const std::string& name, const TrackFormat& format,
                             std::span<const std::size_t> recipients) {
  audience_.route(input, next_feed_, format.type, track_of(name, format), recipients, false);
  feeds_.emplace(next_feed_, Feed{input, name, format});
  return next_feed_++;
}

void Sender::change_feed(std::size_t feed, const TrackFormat& format) {
  Feed& state = feeds_.at(feed);
  if (state.format == format) return;
  audience_.change_track(state.input, feed, track_of(state.name, format));
  state.format = format;
}

void Sender::set_recipients(std::size_t feed, std::span<const std::size_t> recipients) {
  const Feed& state = feeds_.at(feed);
  audience_.route(state.input, feed, state.format.type, track_of(state.name, state.format), recipients,
                  state.records != 0);
}

void Sender::remove_feed(std::size_t feed) {
  set_recipients(feed, {});
  feeds_.erase(feed);
}

std::size_t Sender::add_input(double clock) {
  auto free = std::find_if(inputs_.begin(), inputs_.end(), [](const Input& input) { return input.removed; });
  if (free == inputs_.end()) free = inputs_.emplace(free);
  *free = {clock, clock};
  return free - inputs_.begin();
}

void Sender::change_recipients(std::span<const Key> keys) {
  if (audience_.change_recipients(keys)) carrier().pad();
}

CarrierWriter& Sender::carrier() {
  if (carrier_) return *carrier_;
  double rate = 0;
  for (const auto& [number, feed] : feeds_) {
    rate += stream_bytes_per_second(feed.format, options_.encryptor.profile) *
            static_cast<double>(audience_.recipients_of(feed.input, number));
  }
  return carrier_.emplace(rate * (1 + options_.fec / 100.0), std::move(sink_), options_.least_carrier_height);
}

void Sender::write(std::size_t feed, const AVFrame& frame) {
  Feed& state = feeds_.at(feed);
  TrackFormat format = state.format;
  format.adopt(frame);
  change_feed(feed, format);
  for (const std::string& name : side_data_left_out(frame)) {
    if (state.warned.insert(name).second) warn_(concat(state.name, ": leaving out its side data '", name, "'"));
  }

  const bool last_is_sent = state.last.use_count() == 1;
  Record record = to_record(frame, format, last_is_sent ? std::move(state.last->data) : std::vector<std::uint8_t>());
  if (format.is_audio()) {
    record.duration = av_rescale_q(frame.nb_samples, {1, format.sample_rate}, format.time_base);
  } else if (record.duration <= 0) {
    record.duration = format.frame_duration();
  }
  if (record.pts == AV_NOPTS_VALUE) record.pts = record.dts = state.next_pts;
  state.next_pts = av_sat_add64(record.pts, std::max<std::int64_t>(record.duration, 1));
  queue(feed, std::move(record));
}

void Sender::write(std::size_t feed, const AVPacket& packet) { queue(feed, to_record(packet)); }

void Sender::write(std::size_t feed, const Piece& piece) {
  if (piece.frame) return write(feed, *piece.frame);
  if (std::exchange(feeds_.at(feed).piece_format, piece.format) != piece.format) change_feed(feed, *piece.format);
  write(feed, *piece.packet);
}

void Sender::queue(std::size_t number, Record record) {
  Feed& feed = feeds_.at(number);
  Input& input = inputs_[feed.input];
  if (!round_start_) round_start_ = input.clock;
  if (!last_flush_) last_flush_ = start_ = Clock::now();
  picture_waits_ = picture_waits_ || feed.format.is_video();
  round_overdue_ = ++input.records_in_round >= kRecordsPerRound || round_overdue_;
  advance(feed, record);

  const bool announce = feed.start >= feed.next_catalogue;
  if (announce) feed.next_catalogue = feed.start + kCatalogueSeconds;
  feed.last = std::make_shared<Record>(std::move(record));
  bytes_since_flush_ +=
      (feed.last->data.size() + 1) * audience_.write(feed.input, number, feed.format.time_base, feed.last, announce);
}

// Declared rates and durations may be wrong or missing, so time goes by the timestamps wherever they are sound.
void Sender::advance(Feed& feed, const Record& record) {
  double& clock = inputs_[feed.input].clock;
  const double unit = av_q2d(feed.format.time_base);
  const bool reordered = record.dts == AV_NOPTS_VALUE && feed.format.parameter("video_delay") > 0;
  const std::int64_t stamp = record.dts != AV_NOPTS_VALUE || reordered ? record.dts : record.pts;
  const std::optional<double> time =
      stamp != AV_NOPTS_VALUE ? std::optional(static_cast<double>(stamp) * unit) : std::nullopt;
  const double elapsed = time && feed.last_time ? *time - *feed.last_time : -1;
  const double duration = std::min(static_cast<double>(record.duration) * unit, 1.0);
  feed.last_time = time;

  if (feed.records++ == 0) {
    const double origin = inputs_[feed.input].origin;
    feed.start = clock > origin + 1 ? clock : origin;  // it may join an input that is under way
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

std::optional<std::size_t> Sender::wanted_input() const {
  const auto behind = std::min_element(inputs_.begin(), inputs_.end(), [](const Input& a, const Input& b) {
    return std::pair(a.ended, a.clock) < std::pair(b.ended, b.clock);
  });
  return behind == inputs_.end() || behind->ended ? std::nullopt : std::optional<std::size_t>(behind - inputs_.begin());
}

void Sender::send(bool idle) {
  if (parity_.tick()) carrier().pad();
  if (bytes_since_flush_ == 0) return;
  const auto wanted = wanted_input();
  constexpr double kSameTime = 1e-6;
  const bool complete = !round_start_ || !wanted || clock(*wanted) > *round_start_ + kSameTime;
  const bool urgent =
      options_.prompt && picture_waits_ && (idle || complete || Clock::now() - *last_flush_ >= kPromptGap);
  if (!idle && !round_overdue_ && !complete && !urgent) return;

  round_start_.reset();
  round_overdue_ = false;
  for (Input& input : inputs_) input.records_in_round = 0;
  const std::size_t header_bytes = 4 * Header{{}, 0, false, 0, audience_.size()}.header_words();
  const bool cheap = bytes_since_flush_ >= kBytesPerFlushCost * (carrier().frame_bytes() + 4 * header_bytes);
  const bool flush = cheap || urgent || Clock::now() - *last_flush_ >= options_.max_delay;
  encrypt(flush);
  if (!flush) return;
  if (!cheap && !urgent) parity_.tick(true);
  carrier().pad();
  bytes_since_flush_ = 0;
  picture_waits_ = false;
  last_flush_ = Clock::now();
}

void Sender::encrypt(bool flush) {
  const Clock::time_point begun = Clock::now();
  if (flush) {
    audience_.encryptor().flush();
  } else {
    audience_.encryptor().encrypt();
  }
  pace_.add_cipher_time(seconds_since(begun));
  if (!options_.live || !pace_.has_fallen_behind(seconds_since(start_), latest_clock_)) return;
  warn_(concat("the sender is falling behind real time; ", options_.encryptor.profile == Profile::kRing
                                                               ? "compress the inputs"
                                                               : "the ring profile is several times faster"));
}

// An output that blocks is no fault of the cipher.
void Sender::write_segment(Bytes segment) {
  const Clock::time_point begun = Clock::now();
  carrier().write(segment);
  pace_.add_cipher_time(-seconds_since(begun));
}

void Sender::finish() {
  for (const auto& [number, feed] : feeds_) {
    if (feed.records == 0) warn_(feed.name + " has no frames");
  }
  bytes_since_flush_ = 0;
  audience_.encryptor().finish();
  parity_.finish();
  carrier().finish();
}

}  // namespace mkmr::media
