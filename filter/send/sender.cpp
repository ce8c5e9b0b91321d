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
// A flush costs a header and, on average, half a carrier frame. It waits until that is below 3% of the stream.
constexpr std::size_t kBytesPerFlushCost = 16;

// A declared rate may be wrong, and a carrier that is too large wastes more than one that is too small.
double stream_bytes_per_second(const TrackFormat& format, Profile profile) {
  if (format.is_compressed()) {
    const auto rate = format.codec_parameters.find("bit_rate");
    return rate == format.codec_parameters.end() ? 0 : std::min(static_cast<double>(rate->second), 1e7) / 6;
  }
  const double fps = format.frame_rate.num > 0 ? std::min(av_q2d(format.frame_rate), 30.0) : kUsualFrameRate;
  const double raw = static_cast<double>(unit_bytes(format)) * (format.is_audio() ? format.sample_rate : fps);
  return raw * (profile == Profile::kExact ? 1.4 : 4);
}

}  // namespace

std::size_t Recipients::add(const std::string& key_path) {
  Key key = Key::load(key_path);
  const auto known = std::find(keys_.begin(), keys_.end(), key);
  if (known != keys_.end()) return known - keys_.begin();
  if (keys_.size() == kMaxRecipients) {
    throw Error(concat("there are more than ", kMaxRecipients, " recipients"), "split them over several broadcasts");
  }
  keys_.push_back(std::move(key));
  return keys_.size() - 1;
}

Sender::Sender(std::span<const Key> recipients, std::size_t inputs, const SenderOptions& options,
               CarrierWriter::Sink sink, Warn warn)
    : options_(options),
      sink_(std::move(sink)),
      warn_(std::move(warn)),
      header_bytes_(4 * Header{{}, 0, false, 0, recipients.size()}.header_words()),
      encryptor_(
          recipients, [this](Bytes segment) { carrier().write(segment); }, options.encryptor),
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
  const Track track = track_of(name, format);
  Feed feed{input, name, format};
  for (const std::size_t recipient : recipients)
    feed.tracks.emplace_back(recipient, encryptor_.add_track(recipient, track));
  feeds_.push_back(std::move(feed));
  return feeds_.size() - 1;
}

void Sender::change_feed(std::size_t feed, const TrackFormat& format) {
  Feed& state = feeds_[feed];
  if (state.format == format) return;
  const Track changed = track_of(state.name, format);
  for (const auto& [recipient, track] : state.tracks) encryptor_.change_track(recipient, track, changed);
  state.format = format;
}

CarrierWriter& Sender::carrier() {
  if (carrier_) return *carrier_;
  double rate = 0;
  for (const Feed& feed : feeds_) {
    rate += stream_bytes_per_second(feed.format, options_.encryptor.profile) * static_cast<double>(feed.tracks.size());
  }
  return carrier_.emplace(rate, std::move(sink_));
}

void Sender::write(std::size_t feed, const AVFrame& frame) {
  Feed& state = feeds_[feed];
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
    record.duration = format.frame_rate.num > 0 ? av_rescale_q(1, av_inv_q(format.frame_rate), format.time_base) : 0;
  }
  if (record.pts == AV_NOPTS_VALUE) record.pts = record.dts = state.next_pts;
  state.next_pts = av_sat_add64(record.pts, std::max<std::int64_t>(record.duration, 1));
  queue(state, std::move(record));
}

void Sender::write(std::size_t feed, const AVPacket& packet) { queue(feeds_[feed], to_record(packet)); }

void Sender::queue(Feed& feed, Record record) {
  Input& input = inputs_[feed.input];
  if (!round_start_) round_start_ = input.clock;
  if (!last_flush_) last_flush_ = Clock::now();
  round_overdue_ = ++input.records_in_round >= kRecordsPerRound || round_overdue_;
  advance(feed, record);

  const bool announce = feed.start >= feed.next_catalogue;
  if (announce) feed.next_catalogue = feed.start + kCatalogueSeconds;
  bytes_since_flush_ += (record.data.size() + 1) * feed.tracks.size();
  feed.last = std::make_shared<Record>(std::move(record));
  for (const auto& [recipient, track] : feed.tracks) {
    if (announce) encryptor_.repeat_catalogue(recipient);
    encryptor_.write(recipient, track, feed.last);
  }
}

// Declared rates and durations may be wrong, so the length of a picture is taken to be that of the one before.
void Sender::advance(Feed& feed, const Record& record) {
  const double unit = av_q2d(feed.format.time_base);
  const std::int64_t stamp = record.dts != AV_NOPTS_VALUE ? record.dts : record.pts;
  const double time = stamp != AV_NOPTS_VALUE ? static_cast<double>(stamp) * unit : feed.last_time + feed.step;
  const double elapsed = time - std::exchange(feed.last_time, time);
  const bool first = feed.records++ == 0;
  const bool by_duration = first || feed.format.is_audio();
  if (!by_duration && elapsed > 0 && elapsed <= kLongestStep) feed.step = elapsed;
  feed.start += feed.step;
  if (by_duration)
    feed.step = record.duration > 0 ? std::min(static_cast<double>(record.duration) * unit, 1.0) : 1 / kUsualFrameRate;
  if (feed.format.type == AVMEDIA_TYPE_SUBTITLE) return;
  double& clock = inputs_[feed.input].clock;
  clock = std::max(clock, feed.start + feed.step);
}

std::optional<std::size_t> Sender::wanted_input() const {
  const auto behind = std::min_element(inputs_.begin(), inputs_.end(), [](const Input& a, const Input& b) {
    return std::pair(a.ended, a.clock) < std::pair(b.ended, b.clock);
  });
  return behind->ended ? std::nullopt : std::optional<std::size_t>(behind - inputs_.begin());
}

void Sender::send(bool idle) {
  if (bytes_since_flush_ == 0) return;
  const auto wanted = wanted_input();
  constexpr double kSameTime = 1e-6;
  const bool complete = !round_start_ || !wanted || clock(*wanted) > *round_start_ + kSameTime;
  if (!idle && !round_overdue_ && !complete) return;

  round_start_.reset();
  round_overdue_ = false;
  for (Input& input : inputs_) input.records_in_round = 0;
  const bool cheap = bytes_since_flush_ >= kBytesPerFlushCost * (carrier().frame_bytes() + 4 * header_bytes_);
  if (!cheap && Clock::now() - *last_flush_ < options_.max_delay) return encryptor_.encrypt();
  encryptor_.flush();
  carrier().pad();
  bytes_since_flush_ = 0;
  last_flush_ = Clock::now();
}

void Sender::finish() {
  for (const Feed& feed : feeds_) {
    if (feed.records == 0) warn_(feed.name + " has no frames");
  }
  bytes_since_flush_ = 0;
  encryptor_.finish();
  carrier().finish();
}

}  // namespace mkmr::media
