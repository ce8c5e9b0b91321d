#include "filter/receive/output/stream_lane.hpp"

namespace mkmr::media {

StreamLane::StreamLane(const AVOutputFormat& container, const TrackFormat& format, const Item* first, Sink sink,
                       Warn warn)
    : container_(container),
      decoded_(format.is_compressed() ? TrackDecoder::format_after(format) : format),
      fields_(first != nullptr && first->frame ? fields_of(*first->frame) : format.parameters()->field_order),
      sink_(std::move(sink)),
      warn_(std::move(warn)),
      fitter_(std::in_place, format, first != nullptr ? first->packet.get() : nullptr, container) {}

void StreamLane::encode_with(const AVCodec& codec, CodecOptions options) {
  decoded_.validate();
  codec_ = &codec;
  options_ = std::move(options);
  open_encoder(codec, decoded_, options_);
  fitter_.emplace(encoder_->format(), nullptr, container_);
}

void StreamLane::open_encoder(const AVCodec& codec, const TrackFormat& format, CodecOptions options) {
  const EncoderSetup setup{.container = &container_,
                           .fields = codec_ != nullptr ? fields_ : AV_FIELD_UNKNOWN,
                           .options = std::move(options),
                           .global_header = (container_.flags & AVFMT_GLOBALHEADER) != 0};
  encoder_.emplace(
      codec, format, setup, [this](Packet packet) { emit(encoder_->format(), std::move(packet)); }, warn_);
}

// A copied track has changed to something that its stream cannot hold. It is encoded to what the header says.
void StreamLane::open_stand_in(const TrackFormat& format) {
  const AVCodec* codec = avcodec_find_encoder(header().codec);
  const bool is_other_video = format.is_video() && format.is_compressed() && format.codec != header().codec;
  if (codec != nullptr && (!is_other_video || allows_other_codecs_) && format.type != AVMEDIA_TYPE_SUBTITLE) {
    CodecOptions options = allows_other_codecs_ ? low_delay_options(*codec) : CodecOptions();
    // A stand-in for MPEG-4 must have B-frames if that had.
    if (codec->id == AV_CODEC_ID_MPEG4)
      options = {{"bf", header().parameter("video_delay") > 0 ? "1" : "0"}, {"qmax", "3"}};
    open_encoder(*codec, TrackDecoder::format_after(header()), std::move(options));
    if (fitter_->fits(encoder_->format(), nullptr))
      return warn_(concat("a copied track changes, and is encoded anew as ", header().summary()));
    encoder_.reset();
  }
  throw Error(
      concat("a track changes from ", header().summary(), " to ", format.summary(), ", and cannot be copied any more"),
      "have 'mkmr decrypt' encode it, with --video-codec and --audio-codec");
}

void StreamLane::write(Item item) {
  const TrackFormat& format = item.track->format;
  if (codec_ == nullptr && fitter_->fits(format, item.packet.get())) {
    drain();
    return emit(format, std::move(item.packet));
  }
  if (!encoder_) codec_ != nullptr ? open_encoder(*codec_, decoded_, options_) : open_stand_in(format);
  const auto encode = [this](Item decoded) { encoder_->write(std::move(decoded.frame), decoded.track->format); };
  if (!decoding_) decoding_.emplace(encode, warn_);
  decoding_->write(std::move(item));
}

void StreamLane::emit(const TrackFormat& format, Packet packet) {
  if (packet->size != 0) fitter_->fit(format, *packet);
  sink_(format, std::move(packet));
}

void StreamLane::drain() {
  if (decoding_) decoding_->finish();
  decoding_.reset();
  if (encoder_) encoder_->finish();
  encoder_.reset();
}

}  // namespace mkmr::media
