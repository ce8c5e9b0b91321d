#include "filter/receive/output/media_writer.hpp"

#include <algorithm>
#include <utility>

#include "filter/receive/output/omissions.hpp"

namespace mkmr::media {

MediaWriter::MediaWriter(const OutputOptions& options, const EncoderOptions& encoders,
                         std::span<const std::string> inputs, const Host& host)
    : host_(host),
      output_(options, inputs, host),
      choice_(options, output_.url(), encoders),
      muxer_(choice_.container(), output_, host) {}

void MediaWriter::set_extras(Extras extras) {
  extras_ = std::move(extras);
  if (started_) add_attachments();
}

void MediaWriter::write(Item item) {
  if (started_) return route(std::move(item));
  opening_.hold(std::move(item));
  if (opening_.is_complete(tracks_, extras_.may_yet_come)) start();
}

void MediaWriter::start() {
  started_ = true;
  opening_.each_track(tracks_, std::bind_front(&MediaWriter::add_stream, this));
  if (muxer_.streams() == 0)
    throw Error(concat(choice_.container().name, " can hold none of this key's tracks"), "write .nut or .mkv");
  add_attachments();
  for (Item& item : std::exchange(opening_.items, {})) route(std::move(item));
}

void MediaWriter::add_stream(const ReceivedTrack& track, const Item* first) {
  const AVOutputFormat& container = choice_.container();
  const TrackFormat& format = track.format;
  WrittenTrack& stream = streams_[track.id()];
  StreamLane& lane = stream.lane.emplace(container, format, first,
                                         std::bind_front(&MediaWriter::mux, this, std::ref(stream)), host_.warn);
  const bool is_subtitle = format.type == AVMEDIA_TYPE_SUBTITLE;
  const bool copies = choice_.can_copy(lane.header());
  const AVCodec* codec =
      copies
          ? nullptr
          : choice_.encoder_for(format.is_compressed() && !is_subtitle ? TrackDecoder::format_after(format) : format);
  if (!copies && codec == nullptr) {
    stream.lane.reset();
    return leave_out_for_lack_of_place(format.summary(), is_subtitle ? "-sn" : format.is_video() ? "-vn" : "-an");
  }
  if (!muxer_.can_add_stream()) {
    stream.lane.reset();
    return leave_out(format.summary(), "it begins after the output did, which takes a file or -f mpegts");
  }
  if (!copies) {
    if (is_subtitle) {
      stream.lane.reset();
      stream.converter.emplace(format, *codec);
    } else {
      lane.encode_with(*codec, choice_.options_for(format));
    }
    if (format.is_compressed() && !choice_.is_named(format)) {
      host_.note(concat("converting ", format.summary(), " to ", avcodec_get_name(codec->id),
                        ": it cannot be copied into ", container.name));
    }
  }
  TrackFormat header = stream.converter ? stream.converter->format() : stream.lane->header();
  header.file = muxer_.streams() == 0 ? extras_.file : FileTags();
  stream.number = muxer_.add_stream(header);
}

// A sender that starts again sends them again.
void MediaWriter::add_attachments() {
  for (const auto& attachment : extras_.attachments) {
    if (std::ranges::any_of(attachments_seen_,
                            [&](const auto& seen) { return seen == attachment || *seen == *attachment; }))
      continue;
    attachments_seen_.push_back(attachment);
    if (muxer_.add_attachment(attachment)) continue;
    attachment->as_stream_of(choice_.container()) ? leave_out(attachment->name(), "it came after the output began")
                                                  : leave_out_for_lack_of_place(attachment->name(), "--no-attachments");
  }
}

void MediaWriter::leave_out_for_lack_of_place(const std::string& what, const char* option) {
  const AVOutputFormat& container = choice_.container();
  has_loss_ = has_loss_ || !holds_one_kind(container);
  host_.warn(
      concat("leaving out ", what, ": ", container.name, " cannot hold it; ", option, " leaves it out on purpose"));
}

void MediaWriter::leave_out(const std::string& what, const std::string& cause) {
  has_loss_ = true;
  host_.warn(concat("leaving out ", what, ": ", cause));
}

void MediaWriter::route(Item item) {
  if (!streams_.contains(item.track->id())) add_stream(*item.track, &item);
  WrittenTrack& stream = streams_[item.track->id()];
  if (stream.converter) return convert_subtitle(stream, item);
  if (stream.lane) stream.lane->write(std::move(item));
}

// One that cannot be read must not end a recording.
void MediaWriter::convert_subtitle(WrittenTrack& stream, const Item& item) {
  Packet packet;
  try {
    packet = stream.converter->convert(item.track->format, *item.packet);
  } catch (const Error& error) {
    if (!std::exchange(stream.has_failed, true)) leave_out("a subtitle", error.what());
  }
  if (packet) mux(stream, item.track->format, std::move(packet));
}

void MediaWriter::mux(WrittenTrack& stream, const TrackFormat& format, Packet packet) {
  const char* container = choice_.container().name;
  if ((packet->flags & AV_PKT_FLAG_DISCARD) != 0 && format.is_video() && !is_one_of(container, "mp4,mov,ipod") &&
      !std::exchange(stream.shows_lead_in, true))
    host_.note(
        concat(container, " cannot hide the pictures before the start; .mp4 and .mov can, and so can an encoder"));
  has_packets_ = true;
  muxer_.write(stream.number, format, std::move(packet));
}

void MediaWriter::finish() {
  finished_ = true;
  if (!started_) start();
  for (auto& [id, stream] : streams_) {
    if (stream.lane) stream.lane->drain();
  }
  if (!has_packets_)
    throw Error(concat("nothing has come that ", choice_.container().name, " can hold"),
                "check the cut, or write .nut or .mkv");
  muxer_.finish();
  if (extras_.missing != 0)
    host_.warn(concat("going without ", counted(extras_.missing, "attachment"), " from the start of the broadcast"));
}

void MediaWriter::salvage() {
  try {
    if (!finished_ && has_media() && muxer_.can_finish() && (!started_ || muxer_.streams() != 0)) finish();
  } catch (const Error&) {
    return;  // the first failure is the one to report
  }
}

}  // namespace mkmr::media
