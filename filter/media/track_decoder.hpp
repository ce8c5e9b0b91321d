#pragma once

#include <functional>
#include <optional>
#include <string>

#include "filter/media/converter.hpp"
#include "filter/media/decoder.hpp"

namespace mkmr::cli {

// Decodes a track as the ffmpeg tool would: pictures are turned upright, and sound is stamped by the sample.
class TrackDecoder {
 public:
  using Sink = std::function<void(media::Frame, const media::TrackFormat&)>;

  TrackDecoder(const media::TrackFormat& compressed, const std::string& name, int threads, bool low_delay, Sink sink);
  TrackDecoder(const TrackDecoder&) = delete;
  TrackDecoder& operator=(const TrackDecoder&) = delete;

  // The format of the frames, as far as it is known before the first.
  [[nodiscard]] const media::TrackFormat& format() const { return upright_; }
  // A null packet ends the track.
  void decode(const AVPacket* packet);

 private:
  void accept(media::Frame frame);
  void emit(media::Frame frame);

  std::string name_;
  Sink sink_;
  AVRational packet_time_base_;
  media::FrameDecoder decoder_;
  media::TrackFormat decoded_;
  media::TrackFormat upright_;
  std::string turn_;
  std::optional<media::Converter> turner_;
  std::int64_t next_sample_ = AV_NOPTS_VALUE;
  std::size_t damaged_ = 0;
};

}  // namespace mkmr::cli
