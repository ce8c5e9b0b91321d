#include "filter/receive/output/packet_fitter.hpp"

#include <algorithm>

namespace mkmr::media {
namespace {

// Their packets say all about themselves, or can be made to.
constexpr const char* kSelfDescribing =
    "h264,hevc,mpeg1video,mpeg2video,mpeg4,vp8,vp9,av1,mjpeg,png,prores,mp2,mp3,ac3,eac3,dts";

std::optional<NalCodec> nal_codec(AVCodecID codec) {
  if (codec == AV_CODEC_ID_H264) return NalCodec::kH264;
  return codec == AV_CODEC_ID_HEVC ? std::optional(NalCodec::kHevc) : std::nullopt;
}

std::optional<AdtsHeader> adts_of(const TrackFormat& format, const AVPacket* packet) {
  return format.codec == AV_CODEC_ID_AAC && packet != nullptr ? AdtsHeader::parse(data_of(*packet)) : std::nullopt;
}

void replace_data(AVPacket& packet, Bytes data) {
  const Packet changed = packet_of(data);
  std::swap(packet.buf, changed->buf);
  packet.data = changed->data;
  packet.size = changed->size;
}

bool same_start(Bytes a, Bytes b, std::size_t size) {
  return a.size() >= size && b.size() >= size &&
         std::equal(a.begin(), a.begin() + std::ssize(a.first(size)), b.begin());
}

// A decoder sizes its buffers by the largest block that the header names.
bool flac_fits(Bytes header, Bytes other) {
  constexpr std::size_t kStreamInfoBytes = 34;
  if (header.size() != kStreamInfoBytes || other.size() != kStreamInfoBytes) return false;
  return (other[2] << 8 | other[3]) <= (header[2] << 8 | header[3]) &&
         same_start(header.subspan(10), other.subspan(10), 3) && header[13] >> 4 == other[13] >> 4;
}

}  // namespace

PacketFitter::PacketFitter(const TrackFormat& format, const AVPacket* first, const AVOutputFormat& container)
    : header_(format),
      keeps_adts_(is_one_of(container.name, "mpegts,hls,rtp_mpegts,nut")),
      extradata_(format.extradata) {
  if (const auto adts = adts_of(format, first)) header_.extradata = adts->configuration;
  const auto codec = nal_codec(format.codec);
  if (!codec) return;
  configuration_ = NalConfiguration::parse(*codec, format.extradata);
  length_bytes_ = configuration_.length_bytes;
  // A bare stream has no header, and a camera may have sent its parameters only before this viewer joined.
  const auto is_in_first = [&](const auto& set) {
    return text_of(data_of(*first)).find(text_of(set)) != std::string_view::npos;
  };
  in_band_ = first != nullptr && is_one_of(container.name, "h264,hevc") &&
             !std::ranges::all_of(configuration_.parameter_sets, is_in_first);
  // FFmpeg would convert to start codes by itself, but put the first parameters back in front of later pictures.
  if (length_bytes_ == 0 || !is_one_of(container.name, "mpegts,hls,rtp_mpegts,h264,hevc,avi,mpeg")) return;
  length_bytes_ = 0;
  in_band_ = true;
  header_.codec_parameters.erase("codec_tag");
  header_.extradata.clear();
  for (const auto& set : configuration_.parameter_sets) append_unit(set, 0, header_.extradata);
}

bool PacketFitter::fits(const TrackFormat& format, const AVPacket* packet) const {
  if (format.codec != header_.codec) return false;
  // FFmpeg's decoder drops or repeats a picture where B-frames begin or end.
  if (format.codec == AV_CODEC_ID_MPEG4)
    return (format.parameter("video_delay") > 0) == (header_.parameter("video_delay") > 0);
  if (format.type == AVMEDIA_TYPE_SUBTITLE || is_one_of(avcodec_get_name(format.codec), kSelfDescribing)) return true;
  if (const auto adts = adts_of(format, packet))
    return keeps_adts_ || same_start(adts->configuration, header_.extradata, 2);
  if (format.is_video()) return format.spec() == header_.spec() && format.extradata == header_.extradata;
  if (format.sample_rate != header_.sample_rate || format.channels() != header_.channels()) return false;
  if (format.extradata == header_.extradata) return true;
  if (format.codec == AV_CODEC_ID_AAC) return same_start(format.extradata, header_.extradata, 2);
  if (format.codec == AV_CODEC_ID_FLAC) return flac_fits(header_.extradata, format.extradata);
  return format.codec == AV_CODEC_ID_OPUS && format.channels() <= 2;
}

void PacketFitter::fit(const TrackFormat& format, AVPacket& packet) {
  // MP4 would put these in its header in place of the first ones, and the others ignore them.
  if (!header_.extradata.empty()) av_packet_shrink_side_data(&packet, AV_PKT_DATA_NEW_EXTRADATA, 0);
  if (const auto adts = adts_of(format, &packet)) {
    if (!keeps_adts_) replace_data(packet, data_of(packet).subspan(adts->size));
    return;
  }
  const auto codec = nal_codec(format.codec);
  const bool changed = format.extradata != extradata_;
  if (changed) {
    extradata_ = format.extradata;
    in_band_ = true;
    if (codec) configuration_ = NalConfiguration::parse(*codec, extradata_);
  }
  const bool with_parameters = in_band_ && (changed || is_key(packet));
  if (codec && (with_parameters || configuration_.length_bytes != length_bytes_)) {
    fit_units(*codec, with_parameters, packet);
  } else if (with_parameters && is_one_of(avcodec_get_name(format.codec), "mpeg1video,mpeg2video,mpeg4")) {
    std::vector<std::uint8_t> data = extradata_;
    data.insert(data.end(), packet.data, packet.data + packet.size);
    replace_data(packet, data);
  }
}

void PacketFitter::fit_units(NalCodec codec, bool with_parameters, AVPacket& packet) const {
  std::vector<Bytes> units = split_units(data_of(packet), configuration_.length_bytes);
  if (units.empty()) return;
  if (with_parameters) {
    const auto& sets = configuration_.parameter_sets;
    units.insert(units.begin() + (is_delimiter(codec, units[0]) ? 1 : 0), sets.begin(), sets.end());
  }
  std::vector<std::uint8_t> data;
  for (const Bytes unit : units) {
    if (!append_unit(unit, length_bytes_, data))
      throw Error("a picture is too large for the framing that its track began with", "name an encoder for the video");
  }
  replace_data(packet, data);
}

}  // namespace mkmr::media
