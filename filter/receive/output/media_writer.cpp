#include "filter/receive/output/media_writer.hpp"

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
  opening_.hold(std::move(item));
  if (opening_.is_complete(tracks_)) start();
}

void MediaWriter::start() {
  started_ = true;
  opening_.each_track(tracks_, std::bind_front(&MediaWriter::add_stream, this));
  if (muxer_.streams() == 0)
    throw Error(concat(choice_.container().name, " can hold none of this key's tracks"), "write .nut or .mkv");
  for (Item& item : std::exchange(opening_.items, {})) route(std::move(item));
}

void MediaWriter::add_stream(const ReceivedTrack& track, const Item* first) {
  const AVOutputFormat& container = choice_.container();
  const TrackFormat& format = track.format;
  WrittenTrack& stream = streams_[track.id()];
  StreamLane& lane = stream.lane.emplace(container, format, first,
                                         std::bind_front(&MediaWriter::mux, this, std::ref(stream)), host_.warn);
  const auto leave_out = [&](const std::string& cause) {
    stream.lane.reset();
    host_.warn(concat("leaving out ", format.summary(), ": ", cause));
  };
  const bool copies = choice_.can_copy(lane.header());
  const AVCodec* codec =
      copies ? nullptr : choice_.encoder_for(format.is_compressed() ? TrackDecoder::format_after(format) : format);
  if (!copies && codec == nullptr) return leave_out(concat(container.name, " cannot hold it"));
  if (!muxer_.can_add_stream()) {
    has_loss_ = true;
    return leave_out("it begins after the output did, which takes a file or -f mpegts");
  }
  if (!copies) {
    lane.encode_with(*codec, choice_.options_for(format));
    if (format.is_compressed() && !choice_.is_named(format)) {
      host_.note(concat("converting ", format.summary(), " to ", avcodec_get_name(codec->id),
                        ": it cannot be copied into ", container.name));
    }
  }
  stream.number = muxer_.add_stream(lane.header());
  if (lane.header().side_data.contains(kDisplayMatrix) && !is_one_of(container.name, "mp4,mov,ipod")) {
    host_.warn(concat(container.name,
                      " may lose the video's rotation; .mp4 and .mov keep it, and --video-codec turns it upright"));
  }
}

void MediaWriter::route(Item item) {
  if (!streams_.contains(item.track->id())) add_stream(*item.track, &item);
  if (auto& lane = streams_[item.track->id()].lane) lane->write(std::move(item));
}

void MediaWriter::mux(WrittenTrack& stream, const TrackFormat& format, Packet packet) {
  const char* container = choice_.container().name;
  if ((packet->flags & AV_PKT_FLAG_DISCARD) != 0 && format.is_video() && !is_one_of(container, "mp4,mov,ipod") &&
      !std::exchange(stream.shows_lead_in, true))
    host_.note(
        concat(container, " cannot hide the pictures before the start; .mp4 and .mov can, and so can an encoder"));
  muxer_.write(stream.number, format, std::move(packet));
}

void MediaWriter::finish() {
  finished_ = true;
  if (!started_) start();
  for (auto& [id, stream] : streams_) {
    if (stream.lane) stream.lane->drain();
  }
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
