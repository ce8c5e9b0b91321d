#include "filter/media/attachments/attachment.hpp"

#include <algorithm>

namespace mkmr::media {
namespace {

// Null unless files of this codec have one, as pictures and fonts do.
const char* media_type_of(AVCodecID codec) {
  const AVCodecDescriptor* descriptor = avcodec_descriptor_get(codec);
  return descriptor != nullptr && descriptor->mime_types != nullptr ? descriptor->mime_types[0] : nullptr;
}

}  // namespace

bool is_attachment(const AVStream& stream) {
  return stream.codecpar->codec_type == AVMEDIA_TYPE_ATTACHMENT ||
         ((stream.disposition & AV_DISPOSITION_ATTACHED_PIC) != 0 &&
          media_type_of(stream.codecpar->codec_id) != nullptr);
}

Attachment attachment_of(const AVStream& stream) {
  const AVCodecParameters& parameters = *stream.codecpar;
  Attachment attachment;
  TrackFormat& format = attachment.format;
  format.type = AVMEDIA_TYPE_ATTACHMENT;
  format.time_base = AVRational{1, 90000};
  format.codec = parameters.codec_id != AV_CODEC_ID_NONE ? parameters.codec_id : AV_CODEC_ID_BIN_DATA;
  format.disposition = stream.disposition & ~AV_DISPOSITION_TIMED_THUMBNAILS;
  format.width = parameters.width;
  format.height = parameters.height;
  const Bytes content =
      attachment.is_cover() ? data_of(stream.attached_pic) : Bytes(parameters.extradata, parameters.extradata_size);
  attachment.content.assign(content.begin(), content.end());
  return attachment;
}

bool Attachment::is_font() const {
  const auto type = format.tags.find("mimetype");
  return format.codec == AV_CODEC_ID_OTF ||
         (type != format.tags.end() && type->second.find("font") != std::string::npos);
}

std::string Attachment::name() const {
  if (is_cover()) return "the cover";
  const auto file = format.tags.find("filename");
  return file != format.tags.end() ? concat("the attachment '", file->second, "'") : "an attachment";
}

TrackFormat Attachment::as_stream() const {
  TrackFormat stream = format;
  if (is_cover()) {
    stream.type = AVMEDIA_TYPE_VIDEO;
  } else {
    stream.extradata = content;
  }
  return stream;
}

std::optional<TrackFormat> Attachment::as_stream_of(const AVOutputFormat& container) const {
  if (is_one_of(container.name, "matroska")) {
    // FFmpeg would make a track of a cover, but reads a picture among the files as one.
    TrackFormat file = format;
    file.extradata = content;
    file.disposition = 0;
    const char* type = media_type_of(format.codec);
    file.tags.emplace("mimetype", type != nullptr ? type : "application/octet-stream");
    file.tags.emplace("filename", concat(is_cover() ? "cover." : "file.",
                                         format.codec == AV_CODEC_ID_MJPEG ? "jpg" : avcodec_get_name(format.codec)));
    return file;
  }
  const bool has_place = is_cover() && format.width > 0 && format.height > 0 &&
                         is_one_of(container.name, "mp4,ipod,mp3,flac,nut") &&
                         is_one_of(avcodec_get_name(format.codec), "mjpeg,png,bmp");
  return has_place ? std::optional(as_stream()) : std::nullopt;
}

Packet Attachment::packet() const {
  Packet packet = packet_of(content);
  packet->pts = packet->dts = 0;
  packet->flags |= AV_PKT_FLAG_KEY;
  return packet;
}

}  // namespace mkmr::media
