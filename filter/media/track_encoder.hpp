#pragma once

#include <deque>
#include <functional>
#include <optional>
#include <string>

#include "filter/media/converter.hpp"

namespace mkmr::media {

// Throws UsageError unless FFmpeg has an encoder of the type by this name, or for a codec of this name.
const AVCodec& find_encoder(const std::string& name, AVMediaType type);

// FFmpeg's, in order.
using CodecOptions = std::vector<std::pair<std::string, std::string>>;

bool takes_option(const AVCodec& codec, const std::string& name);
// Throws UsageError for an option or a value that the encoder does not know.
void check_options(const AVCodec& encoder, const CodecOptions& options);
UsageError options_without_encoder(AVMediaType type);
// The options that take the delay out of an encoder.
CodecOptions low_delay_options(const AVCodec& codec);

struct EncoderSetup {
  const AVOutputFormat* container = nullptr;  // null for a broadcast, which keeps any timestamps
  AVFieldOrder fields = AV_FIELD_UNKNOWN;
  CodecOptions options = {};
  bool global_header = true;
  std::pair<int, int> size = {};  // to scale pictures to, unless it is 0
};

// Encodes a track's frames, converting them only as far as the encoder needs.
class TrackEncoder {
 public:
  using Sink = std::function<void(Packet)>;

  TrackEncoder(const AVCodec& codec, const TrackFormat& format, const EncoderSetup& setup, Sink sink, Warn warn);
  TrackEncoder(const TrackEncoder&) = delete;
  TrackEncoder& operator=(const TrackEncoder&) = delete;

  // The format of the packets.
  [[nodiscard]] const TrackFormat& format() const { return encoded_; }
  // Makes a key frame of the next picture.
  void force_key() { key_wanted_ = true; }
  // Some encoders, such as ffv1 and libtheora, only count frames. They give a key frame when they are opened anew.
  [[nodiscard]] bool refused_key() const { return refused_key_; }
  void write(Frame frame, const TrackFormat& format);
  void finish();

 private:
  void configure_video(const AVOutputFormat* container);
  void configure_audio();
  void restore_times(AVPacket& packet);
  void encode(AVFrame* frame);

  Owned<AVCodecContext> codec_;
  TrackFormat target_;
  TrackFormat encoded_;
  std::string source_spec_;
  Sink sink_;
  Warn warn_;
  bool key_wanted_ = false;
  bool refused_key_ = false;
  std::optional<std::int64_t> forced_pts_;  // until a key frame has come out
  std::optional<Converter> converter_;
  // Cuts sound into the encoder's frames. In the converter, each change of the input's format would leave a short one.
  std::optional<Converter> framer_;
  std::optional<std::int64_t> last_pts_;
  bool has_fixed_rate_ = false;
  bool has_dropped_ = false;
  std::optional<AVRational> counted_rate_;  // of an encoder that gets numbered pictures
  std::deque<std::int64_t> times_;          // of those, from the number `first_count_` on
  std::int64_t first_count_ = 0;
};

}  // namespace mkmr::media
