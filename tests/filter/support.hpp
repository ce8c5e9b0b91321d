#pragma once

#include <unistd.h>

#include <filesystem>

#include "filter/receive/output_specs.hpp"
#include "filter/send/schedule.hpp"
#include "filter/transport/io/broadcast_sink.hpp"
#include "tests/core/support.hpp"

namespace mkmr::test {

using media::TrackFormat;

inline TrackFormat format_of(AVMediaType type, const std::string& spec) {
  TrackFormat format = media::parse_specs(type, spec).at(0);
  format.time_base = AVRational{1, format.is_audio() ? format.sample_rate : 25};
  return format;
}

inline TrackFormat compressed(AVCodecID codec, Buffer extradata = {}) {
  const AVMediaType type = avcodec_get_type(codec);
  TrackFormat format = format_of(type, type == AVMEDIA_TYPE_VIDEO ? "64x48/yuv420p" : "48000/mono/fltp");
  format.codec = codec;
  format.extradata = std::move(extradata);
  return format;
}

inline media::Packet packet_of(const Buffer& data, std::int64_t pts, std::int64_t dts, bool key = true) {
  media::Packet packet = media::packet_of(data);
  packet->pts = pts;
  packet->dts = dts;
  packet->duration = 1;
  packet->flags = key ? AV_PKT_FLAG_KEY : 0;
  return packet;
}

// A picture of one shade.
inline media::Frame picture(const TrackFormat& format, std::int64_t pts) {
  media::Frame frame = media::new_frame();
  format.apply(*frame);
  frame->pts = pts;
  media::check(av_frame_get_buffer(frame.get(), 0), "no frame");
  std::fill_n(frame->buf[0]->data, frame->buf[0]->size, static_cast<std::uint8_t>(4 * pts));
  return frame;
}

inline const AVOutputFormat& muxer(const char* name) { return *av_guess_format(name, nullptr, nullptr); }
inline void ignore(const std::string& /*text*/) {}

// Each of the keys gets the one input.
inline media::Schedule schedule_of(std::span<const Key> keys, const std::string& input = "input",
                                   const media::Schedule* before = nullptr) {
  std::vector<media::PairWithKey> rows;
  for (const Key& key : keys) rows.push_back({key.clone(), {{}, input}});
  return media::Schedule::prepare(rows, before, ignore);
}

struct StreamInMemory : media::BroadcastSink {
  void write(const Packets& packets) override {
    bytes.insert(bytes.end(), packets.bytes.begin(), packets.bytes.end());
    marks += packets.then != Packets::Then::kMore ? 1 : 0;
  }

  Buffer bytes;
  int marks = 0;
};

class TemporaryFolder {
 public:
  TemporaryFolder() : path_(std::filesystem::temp_directory_path() / "mkmr-test-XXXXXX") {
    path_ = media::allocated(mkdtemp(path_.data()));
  }
  TemporaryFolder(const TemporaryFolder&) = delete;
  TemporaryFolder& operator=(const TemporaryFolder&) = delete;
  ~TemporaryFolder() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
  }
  std::string operator/(const std::string& name) const { return path_ + "/" + name; }

 private:
  std::string path_;
};

}  // namespace mkmr::test
