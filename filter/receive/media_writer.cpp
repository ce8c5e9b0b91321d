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
  return std::ranges::all_of(tracks_, is_known) || early_.size() >= kMostHeldItems || early_bytes_ >= kMostHeldBytes ||
         early_.back().seconds() - early_.front().seconds() > kMostHeldSeconds;
}

void MediaWriter::start() {
  started_ = true;
  for (const ReceivedTrack& track : tracks_) {
    const auto first = std::ranges::find_if(early_, [&](const Item& item) { return item.track->id() == track.id(); });
    if (first != early_.end()) {
      add_stream(*first->track, &*first);
    } else if (track.format.is_known()) {
      add_stream(track, nullptr);
    }
  }
  for (const Item& item : early_) {
    if (!streams_.contains(item.track->id())) add_stream(*item.track, &item);
  }
  if (muxer_.streams() == 0)
    throw Error(concat(choice_.container().name, " can hold none of this key's tracks"), "write .nut or .mkv");
  for (; !early_.empty(); early_.pop_front()) route(std::move(early_.front()));
}

void MediaWriter::add_stream(const ReceivedTrack& track, const Item* first) {
  const AVOutputFormat& container = choice_.container();
  const TrackFormat& format = track.format;
  const TrackFormat decoded = format.is_compressed() ? TrackDecoder::format_after(format) : format;
  Stream& stream = streams_[track.id()];
  stream.fitter.emplace(format, first != nullptr ? first->packet.get() : nullptr, container);
  stream.copies = choice_.can_copy(stream.fitter->header());
  const AVCodec* codec = stream.copies ? nullptr : choice_.encoder_for(decoded);
  if (!stream.copies && codec == nullptr)
    return host_.warn(concat("leaving out ", format.summary(), ": ", container.name, " cannot hold it"));
  if (!muxer_.can_add_stream()) {
    has_loss_ = true;
    return host_.warn(
        concat("leaving out ", format.summary(), ": it begins after the output did, which takes a file or -f mpegts"));
  }
  if (!stream.copies) {
    decoded.validate();
    open_encoder(stream, *codec, decoded,
                 first != nullptr && first->frame ? fields_of(*first->frame) : format.parameters()->field_order);
    stream.fitter.emplace(stream.encoder->format(), nullptr, container);
    if (format.is_compressed() && !choice_.is_named(format)) {
      host_.note(concat("converting ", format.summary(), " to ", avcodec_get_name(codec->id),
                        ": it cannot be copied into ", container.name));
    }
  }
  stream.number = muxer_.add_stream(stream.fitter->header());
  if (stream.fitter->header().side_data.contains(kDisplayMatrix) && !is_one_of(container.name, "mp4,mov,ipod")) {
    host_.warn(concat(container.name,
                      " may lose the video's rotation; .mp4 and .mov keep it, and --video-codec turns it upright"));
  }
}

void MediaWriter::open_encoder(Stream& stream, const AVCodec& codec, const TrackFormat& format, AVFieldOrder fields) {
  EncoderSetup setup{.container = &choice_.container(),
                     .fields = fields,
                     .global_header = (choice_.container().flags & AVFMT_GLOBALHEADER) != 0};
  // A stand-in for copied MPEG-4 must have B-frames if that had.
  if (stream.copies && codec.id == AV_CODEC_ID_MPEG4)
    setup.options = {{"bf", stream.fitter->header().parameter("video_delay") > 0 ? "1" : "0"}, {"qmax", "3"}};
  stream.encoder.emplace(
      codec, format, setup,
      [this, &stream](Packet packet) { mux(stream, stream.encoder->format(), std::move(packet)); }, host_.warn);
}

// A copied track has changed to something that its stream cannot hold. It is encoded to what the header says.
void MediaWriter::open_stand_in(Stream& stream, const TrackFormat& format) {
  const TrackFormat& header = stream.fitter->header();
  const AVCodec* codec = avcodec_find_encoder(header.codec);
  // Encoding video that came in another codec could cost more time than a live receiver has.
  const bool is_other_video = format.is_video() && format.is_compressed() && format.codec != header.codec;
  if (codec != nullptr && !is_other_video && format.type != AVMEDIA_TYPE_SUBTITLE) {
    open_encoder(stream, *codec, TrackDecoder::format_after(header), AV_FIELD_UNKNOWN);
    if (stream.fitter->fits(stream.encoder->format(), nullptr))
      return host_.warn(concat("a copied track changes, and is encoded anew as ", header.summary()));
    stream.encoder.reset();
  }
  throw Error(
      concat("a track changes from ", header.summary(), " to ", format.summary(), ", and cannot be copied any more"),
      "name encoders with --video-codec and --audio-codec");
}

void MediaWriter::route(Item item) {
  if (!streams_.contains(item.track->id())) add_stream(*item.track, &item);
  Stream& stream = streams_[item.track->id()];
  const TrackFormat& format = item.track->format;
  if (!stream.number) return;
  if (stream.copies && stream.fitter->fits(format, item.packet.get())) {
    end_encoding(stream);
    return mux(stream, format, std::move(item.packet));
  }
  if (!stream.encoder) open_stand_in(stream, format);
  const auto encode = [&stream](Item decoded) {
    stream.encoder->write(std::move(decoded.frame), decoded.track->format);
  };
  if (!stream.decoding) stream.decoding.emplace(encode, host_.warn);
  stream.decoding->write(std::move(item));
}

void MediaWriter::mux(Stream& stream, const TrackFormat& format, Packet packet) {
  const char* container = choice_.container().name;
  if ((packet->flags & AV_PKT_FLAG_DISCARD) != 0 && format.is_video() && !is_one_of(container, "mp4,mov,ipod") &&
      !std::exchange(stream.shows_lead_in, true))
    host_.note(
        concat(container, " cannot hide the pictures before the start; .mp4 and .mov can, and so can an encoder"));
  if (packet->size != 0) stream.fitter->fit(format, *packet);
  muxer_.write(*stream.number, format, std::move(packet));
}

void MediaWriter::end_encoding(Stream& stream) {
  if (stream.decoding) stream.decoding->finish();
  stream.decoding.reset();
  if (stream.encoder) stream.encoder->finish();
  stream.encoder.reset();
}

void MediaWriter::finish() {
  finished_ = true;
  if (!started_) start();
  for (auto& [id, stream] : streams_) end_encoding(stream);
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
