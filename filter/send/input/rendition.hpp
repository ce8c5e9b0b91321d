#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>

#include "filter/media/track_encoder.hpp"
#include "filter/send/input/quality.hpp"
#include "mkmr/record.hpp"

namespace mkmr::media {

// A frame or a packet on its way to the sender. A packet's format is the same object for as long as it holds.
struct Piece {
  Frame frame = {};
  Packet packet = {};
  std::shared_ptr<const TrackFormat> format = {};
};

struct RenditionOptions {
  Profile profile = default_profile();
  bool low_delay = false;  // and frequent key frames
};

// Turns a stream's frames into one quality: packets from an encoder, or frames that the profile can carry.
class Rendition {
 public:
  using Sink = std::function<void(Piece)>;

  // `name` is for messages.
  Rendition(std::string name, const TrackFormat& source, Quality quality, const RenditionOptions& options, Sink sink,
            Warn warn);
  Rendition(const Rendition&) = delete;
  Rendition& operator=(const Rendition&) = delete;

  [[nodiscard]] const TrackFormat& format() const { return *format_; }
  void write(Frame frame, const TrackFormat& source);
  void force_key();
  // Gives out what the encoder still holds. A later frame starts it anew, with a key frame.
  void drain();

 private:
  void open_encoder(const TrackFormat& source, AVFieldOrder fields);
  void encode(Frame frame, const TrackFormat& source);
  void keep_side_data(const AVFrame& frame, const TrackFormat& source);
  void add_side_data(AVPacket& packet);
  void emit(Packet packet);
  void convert(Frame frame, const TrackFormat& source);

  std::string name_;
  Quality quality_;
  RenditionOptions options_;
  Sink sink_;
  Warn warn_;
  TrackFormat source_;  // what the encoder or the converter was set up for
  std::shared_ptr<const TrackFormat> format_;
  std::optional<Converter> converter_;
  std::optional<TrackEncoder> encoder_;
  std::map<std::int64_t, Buffer> side_data_;  // of the frames in the encoder, by their time in microseconds
  std::set<std::string> left_out_;
  bool has_frames_ = false;
  bool has_packets_ = false;
  bool keys_by_time_ = false;
  std::int64_t next_pts_ = 0;
  std::int64_t last_key_ = 0;
};

}  // namespace mkmr::media
