#pragma once

// FFmpeg's public API with owners and exceptions, the same from 5.1 to 8.0.

extern "C" {
#include <libavcodec/avcodec.h>
#include <libavcodec/bsf.h>
#include <libavfilter/avfilter.h>
#include <libavformat/avformat.h>
#include <libavutil/avstring.h>
#include <libavutil/imgutils.h>
#include <libavutil/pixdesc.h>
}

#include <array>
#include <cstdint>
#include <functional>
#include <memory>
#include <new>
#include <string>
#include <utility>
#include <vector>

#include "filter/media/host.hpp"
#include "mkmr/support/bytes.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr::media {

inline constexpr AVRational kMicroseconds{1, AV_TIME_BASE};

struct AvFree {
  void operator()(AVFrame* frame) const { av_frame_free(&frame); }
  void operator()(AVPacket* packet) const { av_packet_free(&packet); }
  void operator()(AVCodecContext* codec) const { avcodec_free_context(&codec); }
  void operator()(AVCodecParameters* parameters) const { avcodec_parameters_free(&parameters); }
  void operator()(AVBSFContext* filter) const { av_bsf_free(&filter); }
  void operator()(AVFilterGraph* graph) const { avfilter_graph_free(&graph); }
  void operator()(AVBufferPool* pool) const { av_buffer_pool_uninit(&pool); }
  void operator()(AVIOContext* io) const { avio_close(io); }
  void operator()(AVFormatContext* container) const {
    if (container->iformat != nullptr) return avformat_close_input(&container);
    avformat_free_context(container);
  }
};

template <class T>
using Owned = std::unique_ptr<T, AvFree>;
using Frame = Owned<AVFrame>;
using Packet = Owned<AVPacket>;
using Buffer = std::vector<std::uint8_t>;

template <class T>
T* allocated(T* pointer) {
  if (pointer == nullptr) throw std::bad_alloc();
  return pointer;
}

inline Frame new_frame() { return Frame(allocated(av_frame_alloc())); }
inline Packet new_packet() { return Packet(allocated(av_packet_alloc())); }

inline std::string av_message(int status) {
  if (status == AVERROR_EXIT) return "gave up waiting";
  std::array<char, AV_ERROR_MAX_STRING_SIZE> text{};
  av_strerror(status, text.data(), text.size());
  return text.data();
}

inline int check(int status, std::string_view failure, std::string_view hint = {}) {
  if (status < 0) throw Error(concat(failure, ": ", av_message(status)), std::string(hint));
  return status;
}

// The last error that FFmpeg logged on this thread, if the host listens to its log. It is often the only word on why
// an encoder or a muxer refuses.
inline thread_local std::array<char, 512> logged_error{};

inline std::string reason_for(int status) {
  const auto logged = std::exchange(logged_error, {});
  return logged[0] != '\0' ? logged.data() : av_message(status);
}

inline bool is_one_of(const char* name, const char* names) { return av_match_name(name, names) != 0; }
inline Packet clone(const AVPacket& packet) { return Packet(allocated(av_packet_clone(&packet))); }
inline Frame clone(const AVFrame& frame) { return Frame(allocated(av_frame_clone(&frame))); }
inline Bytes data_of(const AVPacket& packet) { return {packet.data, static_cast<std::size_t>(packet.size)}; }
inline Packet packet_of(Bytes data) {
  Packet packet = new_packet();
  check(av_new_packet(packet.get(), static_cast<int>(data.size())), "cannot allocate a packet");
  std::copy(data.begin(), data.end(), packet->data);
  return packet;
}
inline bool is_key(const AVPacket& packet) { return (packet.flags & AV_PKT_FLAG_KEY) != 0; }

// FFmpeg's lookups give null for a value that has no name.
inline std::string name_or_unknown(const char* name) { return name != nullptr ? name : "unknown"; }

inline std::vector<std::pair<std::string, std::string>> entries_of(const AVDictionary* dictionary) {
  std::vector<std::pair<std::string, std::string>> entries;
  for (const AVDictionaryEntry* at = nullptr; (at = av_dict_get(dictionary, "", at, AV_DICT_IGNORE_SUFFIX)) != nullptr;)
    entries.emplace_back(at->key, at->value);
  return entries;
}

class Dictionary {
 public:
  Dictionary() = default;
  Dictionary(const Dictionary&) = delete;
  Dictionary& operator=(const Dictionary&) = delete;
  ~Dictionary() { av_dict_free(&entries_); }

  void set(const char* key, const char* value) { av_dict_set(&entries_, key, value, 0); }
  AVDictionary** get() { return &entries_; }

 private:
  AVDictionary* entries_ = nullptr;
};

#if LIBAVUTIL_VERSION_INT >= AV_VERSION_INT(58, 7, 100)
inline constexpr auto kFrameDuration = &AVFrame::duration;
inline bool is_interlaced(const AVFrame& frame) { return (frame.flags & AV_FRAME_FLAG_INTERLACED) != 0; }
inline bool is_top_first(const AVFrame& frame) { return (frame.flags & AV_FRAME_FLAG_TOP_FIELD_FIRST) != 0; }
inline void set_fields(AVFrame& frame, bool interlaced, bool top_first) {
  frame.flags |= (interlaced ? AV_FRAME_FLAG_INTERLACED : 0) | (top_first ? AV_FRAME_FLAG_TOP_FIELD_FIRST : 0);
}
#else
inline constexpr auto kFrameDuration = &AVFrame::pkt_duration;
inline bool is_interlaced(const AVFrame& frame) { return frame.interlaced_frame != 0; }
inline bool is_top_first(const AVFrame& frame) { return frame.top_field_first != 0; }
inline void set_fields(AVFrame& frame, bool interlaced, bool top_first) {
  frame.interlaced_frame = interlaced ? 1 : 0;
  frame.top_field_first = top_first ? 1 : 0;
}
#endif

inline AVFieldOrder fields_of(const AVFrame& frame) {
  return !is_interlaced(frame) ? AV_FIELD_UNKNOWN : is_top_first(frame) ? AV_FIELD_TB : AV_FIELD_BT;
}

inline void rescale_times(AVFrame& frame, AVRational from, AVRational to) {
  if (frame.pts != AV_NOPTS_VALUE) frame.pts = av_rescale_q(frame.pts, from, to);
  frame.*kFrameDuration = av_rescale_q(frame.*kFrameDuration, from, to);
}

}  // namespace mkmr::media
