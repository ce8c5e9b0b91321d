#include "filter/send/input/rendition.hpp"

#include <algorithm>

#include "filter/media/records.hpp"
#include "filter/media/side_data.hpp"
#include "filter/media/times.hpp"
#include "mkmr/profile.hpp"

namespace mkmr::media {
namespace {

constexpr int kSecondsBetweenKeys = 2;

}  // namespace

Rendition::Rendition(std::string name, const TrackFormat& source, Quality quality, const RenditionOptions& options,
                     Sink sink, Warn warn)
    : name_(std::move(name)),
      quality_(std::move(quality)),
      options_(options),
      sink_(std::move(sink)),
      warn_(std::move(warn)) {
  if (quality_.is_encoded()) {
    open_encoder(source, AV_FIELD_UNKNOWN);
  } else {
    format_ = std::make_shared<const TrackFormat>(nearest_format(source, options.profile));
  }
}

void Rendition::open_encoder(const TrackFormat& source, AVFieldOrder fields) {
  const AVCodec& codec = find_encoder(quality_.codec, source.type);
  EncoderSetup setup{.fields = fields, .size = quality_.size};
  if (options_.low_delay) setup.options = low_delay_options(codec);
  const auto is_given = [&](const auto& option) { return option.first == "g"; };
  keys_by_time_ = options_.low_delay && source.is_video() && std::ranges::none_of(quality_.options, is_given);
  if (keys_by_time_) {
    const int frames = source.frame_rate.num > 0
                           ? static_cast<int>(kSecondsBetweenKeys * std::min(av_q2d(source.frame_rate), 300.0))
                           : 50;
    setup.options.emplace_back("g", concat(std::max(frames, 1)));
  }
  setup.options.insert(setup.options.end(), quality_.options.begin(), quality_.options.end());
  try {
    encoder_.emplace(
        codec, source, setup, [this](Packet packet) { emit(std::move(packet)); }, warn_);
  } catch (const Error& error) {
    throw named(name_, error);
  }
  source_ = source;
  format_ = std::make_shared<const TrackFormat>(encoder_->format());
  has_frames_ = has_packets_ = false;
}

void Rendition::write(Frame frame, const TrackFormat& source) {
  if (quality_.is_encoded()) return encode(std::move(frame), source);
  if (info_of(options_.profile).packs_as_published) return convert(std::move(frame), source);
  sink_({std::move(frame)});
}

void Rendition::encode(Frame frame, const TrackFormat& source) {
  if (encoder_ && encoder_->refused_key()) drain();
  // Colours and fields are known only from the first frame.
  if (!encoder_ || (!has_frames_ && (source != source_ || is_interlaced(*frame))))
    open_encoder(source, fields_of(*frame));
  const std::int64_t step = source.is_audio()
                                ? av_rescale_q(frame->nb_samples, {1, source.sample_rate}, source.time_base)
                                : source.frame_duration();
  if (frame->pts == AV_NOPTS_VALUE) frame->pts = next_pts_;
  next_pts_ = av_sat_add64(frame->pts, std::max<std::int64_t>(step, 1));
  // The encoder counts frames, which is not enough where they come more slowly than declared.
  if (!std::exchange(has_frames_, true)) {
    last_key_ = frame->pts;
  } else if (keys_by_time_ &&
             av_compare_ts(av_sat_sub64(next_pts_, last_key_), source.time_base, kSecondsBetweenKeys, {1, 1}) > 0) {
    last_key_ = frame->pts;
    force_key();
  }
  keep_side_data(*frame, source);
  encoder_->write(std::move(frame), source);
}

// An encoder drops most of it. So it goes with the frame's packet, from which a decoder takes it.
void Rendition::keep_side_data(const AVFrame& frame, const TrackFormat& source) {
  constexpr std::size_t kMostInEncoder = 1024;
  Buffer items;
  LeftOut unknown;
  put_side_data(frame, source, items, unknown);
  if (items.empty()) return;
  items.push_back(0);
  if (side_data_.size() == kMostInEncoder) side_data_.erase(side_data_.begin());
  side_data_[rescaled(frame.pts, source.time_base, kMicroseconds)] = std::move(items);
}

// The encoder may round a frame's time, and cuts sound anew.
void Rendition::add_side_data(AVPacket& packet) {
  const std::int64_t half = std::max<std::int64_t>(rescaled(packet.duration, format_->time_base, kMicroseconds) / 2, 1);
  const std::int64_t time = rescaled(packet.pts, format_->time_base, kMicroseconds);
  auto entry = side_data_.find(time);
  if (entry == side_data_.end()) entry = side_data_.lower_bound(time - half);
  if (entry == side_data_.end() || entry->first >= time + half) return;
  VarintReader reader(entry->second);
  LeftOut names;
  take_side_data(reader, packet, names);
  side_data_.erase(entry);
  for (const std::string& name : names) {
    // MPEG-2 and AC-3 put these on each frame, and they are of the stream that was decoded.
    if (!is_one_of(name.c_str(), "pan_scan,gop_time_code,matrix_encoding,downmix") && left_out_.insert(name).second)
      warn_(concat(name_, ": leaving out its side data '", name, "', which only raw frames can carry"));
  }
}

void Rendition::emit(Packet packet) {
  if (packet->size == 0) return;
  // A container's header would tell the decoder to skip the encoder's delay.
  const std::int64_t delay = format_->is_audio() ? format_->parameter("initial_padding") : 0;
  if (!std::exchange(has_packets_, true) && delay > 0) skip_samples(*packet, delay, 0);
  add_side_data(*packet);
  sink_({nullptr, std::move(packet), format_});
}

void Rendition::convert(Frame frame, const TrackFormat& source) {
  if (source.spec() != source_.spec()) {
    drain();
    source_ = source;
    const TrackFormat target = nearest_format(source, options_.profile);
    if (target.format != source.format) {
      warn_(concat(name_, ": converting ", source.format_name(), " to ", target.format_name(),
                   ", as the paper profile takes ", source.is_video() ? "8-bit pixels" : "8-bit or 16-bit samples"));
      converter_.emplace(Converter::filters_for(target), source.time_base, 0,
                         [this](Frame converted) { sink_({std::move(converted)}); });
    }
  }
  if (converter_) return converter_->write(std::move(frame), source);
  sink_({std::move(frame)});
}

void Rendition::force_key() {
  if (encoder_ && format_->is_video()) encoder_->force_key();
}

void Rendition::drain() {
  if (encoder_ && !has_frames_) return;
  if (encoder_) encoder_->finish();
  if (converter_) converter_->finish();
  encoder_.reset();
  converter_.reset();
  source_ = {};
}

}  // namespace mkmr::media
