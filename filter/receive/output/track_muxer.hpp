#pragma once

#include <deque>
#include <memory>
#include <optional>
#include <vector>

#include "filter/media/attachments/attachment.hpp"
#include "filter/receive/timeline.hpp"
#include "filter/transport/forms/muxer.hpp"

namespace mkmr::media {

// Writes the packets of several tracks to one container, also those of a track that begins after the others.
//
// MPEG-TS lists such a track from then on. A file of another kind has written its header, so the track goes to a file
// beside it, and finish() joins the two.
class TrackMuxer {
 public:
  TrackMuxer(const AVOutputFormat& container, Output& output, Host host);

  // Before the first packet: what it writes is to open even if it is never finished.
  void set_live() { is_live_ = true; }
  // False if there is no place for it, or no longer.
  bool add_attachment(std::shared_ptr<const Attachment> attachment);
  [[nodiscard]] bool can_add_stream() const;
  // Returns the stream's number.
  std::size_t add_stream(const TrackFormat& header);
  [[nodiscard]] std::size_t streams() const { return streams_.size(); }

  // The timestamps are in the time base of `format`.
  void write(std::size_t stream, const TrackFormat& format, Packet packet);
  // False once the header has failed.
  [[nodiscard]] bool can_finish() const { return !muxer_ || muxer_->started(); }
  void finish();
  // Whether the container has had no place for something that a header says.
  [[nodiscard]] bool has_loss() const { return has_loss_; }

 private:
  struct SideFile {
    SideFile(const OutputOptions& options, const AVOutputFormat& container)
        : output(options, {}, {}), muxer(container, output) {}
    Output output;
    Muxer muxer;
  };
  struct MuxedStream {
    TrackFormat header;
    AVStream* stream = nullptr;
    std::unique_ptr<SideFile> side = {};
    bool has_packets = false;
  };
  struct Held {
    std::size_t stream;
    TrackFormat format;
    Packet packet;
    [[nodiscard]] double seconds() const { return static_cast<double>(packet->dts) * av_q2d(format.time_base); }
  };

  [[nodiscard]] bool has_held_enough() const;
  [[nodiscard]] int lead() const;  // in microseconds
  void start();
  void name_omissions(const MuxedStream& stream, const AVPacket& first);
  void open_muxer();
  void mux(std::size_t index, const TrackFormat& format, Packet packet);
  void join_side_files();

  const AVOutputFormat& container_;
  Output& output_;
  Host host_;
  std::vector<MuxedStream> streams_;
  Attachments attachments_;
  bool is_live_ = false;
  bool has_loss_ = false;
  std::deque<Held> held_;  // until each stream has shown where it begins
  std::size_t held_bytes_ = 0;
  std::optional<MuxerClock> clock_;
  std::optional<Muxer> muxer_;
  int table_version_ = 0;
};

}  // namespace mkmr::media
