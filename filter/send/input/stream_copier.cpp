#include "filter/send/input/stream_copier.hpp"

#include "filter/media/side_data.hpp"

namespace mkmr::media {
namespace {

constexpr std::size_t kMostHeldPackets = 512;

Owned<AVBSFContext> extractor_for(const TrackFormat& format) {
  const AVBitStreamFilter* filter = av_bsf_get_by_name("extract_extradata");
  const bool has_start_codes = format.extradata.empty() || format.extradata[0] == 0;
  if (filter == nullptr || !has_start_codes || !is_one_of(avcodec_get_name(format.codec), "h264,hevc,mpeg2video,mpeg4"))
    return nullptr;
  AVBSFContext* context = nullptr;
  check(av_bsf_alloc(filter, &context), "cannot make a bitstream filter");
  Owned<AVBSFContext> extractor(context);
  format.apply(*context->par_in);
  return av_bsf_init(context) >= 0 ? std::move(extractor) : nullptr;
}

// The parser reads the size from the picture's own headers.
void read_size(const AVPacket& packet, TrackFormat& format) {
  const std::unique_ptr<AVCodecParserContext, void (*)(AVCodecParserContext*)> parser(av_parser_init(format.codec),
                                                                                      av_parser_close);
  if (!parser) return;
  const Owned<AVCodecContext> context(allocated(avcodec_alloc_context3(nullptr)));
  context->codec_id = format.codec;
  parser->flags |= PARSER_FLAG_COMPLETE_FRAMES;
  std::uint8_t* data = nullptr;
  int size = 0;
  av_parser_parse2(parser.get(), context.get(), &data, &size, packet.data, packet.size, packet.pts, packet.dts, 0);
  if (parser->width <= 0 || parser->height <= 0) return;
  format.width = parser->width;
  format.height = parser->height;
}

}  // namespace

bool is_complete(const TrackFormat& format) {
  if (format.type == AVMEDIA_TYPE_SUBTITLE) return true;
  return format.is_known() && (format.format >= 0 || avcodec_find_decoder(format.codec) == nullptr);
}

StreamCopier::StreamCopier(const TrackFormat& format, Rendition::Sink sink)
    : format_(std::make_shared<const TrackFormat>(format)), sink_(std::move(sink)), extractor_(extractor_for(format)) {
  if (!is_complete(format))
    decoder_.emplace(format, DecoderOptions{.threads = 1}, [this](Frame, const TrackFormat&) { decoded_ = true; });
}

void StreamCopier::write(const AVPacket* packet) {
  if (packet != nullptr) {
    started_ = started_ || !format_->is_video() || is_key(*packet);
    if (!started_) return;
    follow_parameters(*packet);
    held_.push_back(clone(*packet));
  }
  if (decoder_) learn_from_decoder(packet);
  for (; !decoder_ && !held_.empty(); held_.pop_front()) sink_({nullptr, std::move(held_.front()), format_});
}

// Someone who joins late needs the parameters of now, not those of the start.
void StreamCopier::follow_parameters(const AVPacket& packet) {
  const bool may_hold_sets = extractor_ && is_key(packet) && packet.size > 0;
  if (packet.side_data_elems == 0 && !may_hold_sets) return;
  TrackFormat changed = *format_;
  if (!adopt_extradata(packet, changed)) {
    const Packet copy = may_hold_sets ? clone(packet) : nullptr;
    if (!copy || av_bsf_send_packet(extractor_.get(), copy.get()) < 0 ||
        av_bsf_receive_packet(extractor_.get(), copy.get()) < 0 || !adopt_extradata(*copy, changed)) {
      return;
    }
    read_size(packet, changed);
  }
  format_ = std::make_shared<const TrackFormat>(std::move(changed));
}

void StreamCopier::learn_from_decoder(const AVPacket* packet) {
  decoder_->decode(packet);
  if (!decoded_) {
    if (held_.size() < kMostHeldPackets) return;
    held_.clear();
    started_ = false;
    return;
  }
  TrackFormat known = decoder_->coded_format();
  known.time_base = format_->time_base;
  known.codec = format_->codec;
  known.codec_parameters = format_->codec_parameters;
  known.codec_parameters.merge(decoder_->found_parameters());
  known.extradata = format_->extradata;
  format_ = std::make_shared<const TrackFormat>(std::move(known));
  decoder_.reset();
}

}  // namespace mkmr::media
