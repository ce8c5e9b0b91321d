#include "filter/receive/media_writer.hpp"

#include <algorithm>
#include <utility>

#include "filter/media/side_data.hpp"

namespace mkmr::media {

MediaWriter::MediaWriter(const OutputOptions& options, const EncoderOptions& encoders,
                         std::span<const std::string> inputs, const Host& host)
    : host_(host),
      output_(options, inputs, host),
      choice_(options, output_.url(), encoders),
      muxer_(choice_.container(), output_, host) {}

void MediaWriter::write(Item item) {
  if (started_) return route(std::move(item));
  seen_.insert(item.track->id());
  early_bytes_ += item.frame ? item.frame->buf[0]->size : item.packet->size;
  early_.push_back(std::move(item));
  if (has_waited_enough()) start();
}

bool MediaWriter::has_waited_enough() const {
  const auto is_known = [this](const ReceivedTrack& track) {
    return track.format.type == AVMEDIA_TYPE_SUBTITLE || seen_.contains(track.id());
  };
  return std::all_of(tracks_.begin(), tracks_.end(), is_known) || early_.size() >= kMostHeldItems ||
         early_bytes_ >= kMostHeldBytes || early_.back().seconds() - early_.front().seconds() > kMostHeldSeconds;
}

void MediaWriter::start() {
  started_ = true;
  for (const ReceivedTrack& track : tracks_) {
    const auto first =
        std::find_if(early_.begin(), early_.end(), [&](const Item& item) { return item.track->id() == track.id(); });
    if (first != early_.end()) {
      add_lane(*first->track, &*first);
    } else if (track.format.is_known()) {
      add_lane(track, nullptr);
    }
  }
  for (const Item& item : early_) {
    if (!lanes_.contains(item.track->id())) add_lane(*item.track, &item);
  }
  if (muxer_.streams() == 0)
    throw Error(concat(choice_.container().name, " can hold none of this key's tracks"), "write .nut or .mkv");
  for (; !early_.empty(); early_.pop_front()) route(std::move(early_.front()));
}

void MediaWriter::add_lane(const ReceivedTrack& track, const Item* first) {
  const AVOutputFormat& container = choice_.container();
  const TrackFormat& format = track.format;
  const TrackFormat decoded = format.is_compressed() ? TrackDecoder::format_after(format) : format;
  Lane& lane = lanes_[track.id()];
  lane.fitter.emplace(format, first != nullptr ? first->packet.get() : nullptr, container);
  lane.copies = choice_.can_copy(lane.fitter->header());
  const AVCodec* codec = lane.copies ? nullptr : choice_.encoder_for(decoded);
  if (!lane.copies && codec == nullptr)
    return host_.warn(concat("leaving out ", format.summary(), ": ", container.name, " cannot hold it"));
  if (!muxer_.can_add_stream()) {
    has_loss_ = true;
    return host_.warn(
        concat("leaving out ", format.summary(), ": it begins after the output did, which takes a file or -f mpegts"));
  }
  if (!lane.copies) {
    decoded.validate();
    open_encoder(lane, *codec, decoded, first != nullptr ? first->frame.get() : nullptr);
    lane.fitter.emplace(lane.encoder->format(), nullptr, container);
    if (format.is_compressed() && !choice_.is_named(format)) {
      host_.note(concat("converting ", format.summary(), " to ", avcodec_get_name(codec->id),
                        ": it cannot be copied into ", container.name));
    }
  }
  lane.stream = muxer_.add_stream(lane.fitter->header());
  if (lane.fitter->header().side_data.contains(kDisplayMatrix) && !is_one_of(container.name, "mp4,mov,ipod")) {
    host_.warn(concat(container.name,
                      " may lose the video's rotation; .mp4 and .mov keep it, and --video-codec turns it upright"));
  }
}

void MediaWriter::open_encoder(Lane& lane, const AVCodec& codec, const TrackFormat& format, const AVFrame* first) {
  EncoderSetup setup{.container = &choice_.container(),
                     .global_header = (choice_.container().flags & AVFMT_GLOBALHEADER) != 0};
  // A stand-in for copied MPEG-4 must have B-frames if that had.
  if (lane.copies && codec.id == AV_CODEC_ID_MPEG4)
    setup.options = {{"bf", lane.fitter->header().parameter("video_delay") > 0 ? "1" : "0"}, {"qmax", "3"}};
  if (first != nullptr && is_interlaced(*first)) setup.fields = is_top_first(*first) ? AV_FIELD_TB : AV_FIELD_BT;
  lane.encoder.emplace(
      codec, format, setup, [this, &lane](Packet packet) { mux(lane, lane.encoder->format(), std::move(packet)); },
      host_.warn);
}

// A copied track has changed to something that its stream cannot hold. It is encoded to what the header says.
void MediaWriter::open_stand_in(Lane& lane, const TrackFormat& format) {
  const TrackFormat& header = lane.fitter->header();
  const AVCodec* codec = avcodec_find_encoder(header.codec);
  // Encoding video that came in another codec could cost more time than a live receiver has.
  const bool is_other_video = format.is_video() && format.is_compressed() && format.codec != header.codec;
  if (codec != nullptr && !is_other_video && format.type != AVMEDIA_TYPE_SUBTITLE) {
    open_encoder(lane, *codec, TrackDecoder::format_after(header), nullptr);
    if (lane.fitter->fits(lane.encoder->format(), nullptr))
      return host_.warn(concat("a copied track changes, and is encoded anew as ", header.summary()));
    lane.encoder.reset();
  }
  throw Error(
      concat("a track changes from ", header.summary(), " to ", format.summary(), ", and cannot be copied any more"),
      "name encoders with --video-codec and --audio-codec");
}

void MediaWriter::route(Item item) {
  if (!lanes_.contains(item.track->id())) add_lane(*item.track, &item);
  Lane& lane = lanes_[item.track->id()];
  const TrackFormat& format = item.track->format;
  if (!lane.stream) return;
  if (lane.copies && lane.fitter->fits(format, item.packet.get())) {
    end_encoding(lane);
    return mux(lane, format, std::move(item.packet));
  }
  if (!lane.encoder) open_stand_in(lane, format);
  if (item.packet) {
    if (item.after_restart) end_decoding(lane);
    return decode(lane, format, *item.packet);
  }
  end_decoding(lane);
  lane.encoder->write(std::move(item.frame), format);
}

void MediaWriter::decode(Lane& lane, const TrackFormat& format, const AVPacket& packet) {
  if (!format.decodes_like(lane.decoding)) end_decoding(lane);
  if (!lane.decoder) {
    lane.decoding = format;
    const auto encode = [&lane](Frame frame, const TrackFormat& decoded) {
      if (frame->pts == AV_NOPTS_VALUE) frame->pts = 0;  // the encoder moves it past the one before
      lane.encoder->write(std::move(frame), decoded);
    };
    lane.decoder.emplace(format, DecoderOptions{}, encode,
                         [this, name = format.summary()] { host_.warn(name + kHasDamagedFrames); });
  }
  lane.decoder->decode(&packet);
}

void MediaWriter::mux(Lane& lane, const TrackFormat& format, Packet packet) {
  lane.fitter->fit(format, *packet);
  muxer_.write(*lane.stream, format, std::move(packet));
}

void MediaWriter::end_decoding(Lane& lane) {
  if (lane.decoder) lane.decoder->decode(nullptr);
  lane.decoder.reset();
}

void MediaWriter::end_encoding(Lane& lane) {
  end_decoding(lane);
  if (lane.encoder) lane.encoder->finish();
  lane.encoder.reset();
}

void MediaWriter::finish() {
  finished_ = true;
  if (!started_) start();
  for (auto& [id, lane] : lanes_) end_encoding(lane);
  muxer_.finish();
}

void MediaWriter::salvage() {
  try {
    if (!finished_ && has_media() && muxer_.can_finish() && (!started_ || muxer_.streams() != 0)) finish();
  } catch (const Error&) {
    return;  // the first failure is the one to report
  }
}

}  // namespace mkmr::media
