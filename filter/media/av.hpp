#pragma once

// FFmpeg's public API with owners and exceptions, the same from 5.1 to 8.0.

extern "C" {
#include <libavcodec/avcodec.h>
#include <libavfilter/avfilter.h>
#include <libavformat/avformat.h>
#include <libavutil/imgutils.h>
#include <libavutil/pixdesc.h>
}

#include <array>
#include <cstdint>
#include <functional>
#include <memory>
#include <new>
#include <string>

#include "core/base/text.hpp"
#include "mkmr/error.hpp"

namespace mkmr::media {

using Warn = std::function<void(const std::string&)>;

inline constexpr AVRational kMicroseconds{1, AV_TIME_BASE};

struct AvFree {
  void operator()(AVFrame* frame) const { av_frame_free(&frame); }
  void operator()(AVPacket* packet) const { av_packet_free(&packet); }
  void operator()(AVCodecContext* codec) const { avcodec_free_context(&codec); }
  void operator()(AVCodecParameters* parameters) const { avcodec_parameters_free(&parameters); }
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

template <class T>
T* allocated(T* pointer) {
  if (pointer == nullptr) throw std::bad_alloc();
  return pointer;
}

inline Frame new_frame() { return Frame(allocated(av_frame_alloc())); }
inline Packet new_packet() { return Packet(allocated(av_packet_alloc())); }

inline std::string av_message(int status) {
  std::array<char, AV_ERROR_MAX_STRING_SIZE> text{};
  av_strerror(status, text.data(), text.size());
  return text.data();
}

inline int check(int status, const std::string& failure, const std::string& hint = {}) {
  if (status < 0) throw Error(concat(failure, ": ", av_message(status)), hint);
  return status;
}

// FFmpeg's lookups give null for a value that has no name.
inline std::string name_or_unknown(const char* name) { return name != nullptr ? name : "unknown"; }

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

inline void rescale_times(AVFrame& frame, AVRational from, AVRational to) {
  if (frame.pts != AV_NOPTS_VALUE) frame.pts = av_rescale_q(frame.pts, from, to);
  frame.*kFrameDuration = av_rescale_q(frame.*kFrameDuration, from, to);
}

}  // namespace mkmr::media
