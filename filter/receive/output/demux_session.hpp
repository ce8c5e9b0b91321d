#pragma once

#include "filter/receive/output/live_edge.hpp"
#include "filter/receive/output/opening.hpp"
#include "filter/receive/output/stream_table.hpp"
#include "filter/receive/receive_session.hpp"
#include "filter/receive/seeker.hpp"

namespace mkmr::media {

struct DemuxOptions {
  ReceiverOptions receiver = {};
  InputOptions input = {};
  bool keeps_up = false;  // skip what has waited too long for the reader
  std::function<void(Bytes)> observer = {};
  std::function<void(const TrackFormat&)> added_late = [](const TrackFormat&) {};
};

// The receiving line behind a demuxer: a recipient's tracks are its streams.
class DemuxSession {
 public:
  enum class Result { kPacket, kNotYet, kEnd };

  // Waits for the first items, and adds the streams and a recording's length to the container.
  DemuxSession(AVFormatContext& container, Url url, Key key, DemuxOptions options, Host host);

  // It waits no more than a moment. A failure is thrown after the packets before it.
  Result read(AVPacket& packet);
  [[nodiscard]] bool can_seek() const { return seeker_ != nullptr; }
  // To the stream's last key frame up to that time, or else to its first from then on.
  void seek(const AVStream& stream, std::int64_t time, bool backward);

  // These are of the reading since the last seek.
  [[nodiscard]] const Receiver& receiver() const { return session_->receiver(); }

 private:
  void start_at(const SeekPoint& point);
  void accept(Item item);
  void step();
  void add_attachment(const Attachment& attachment);
  void add_streams(const std::optional<Seeker::Ending>& ending);

  AVFormatContext& container_;
  Url url_;
  Key key_;
  DemuxOptions options_;
  Host host_;
  StreamTable table_;
  std::optional<Opening> opening_{std::in_place};
  std::vector<ReceivedTrack> tracks_;
  LiveEdge edge_;
  std::unique_ptr<Seeker> seeker_;
  std::optional<ReceiveSession> session_;
  bool is_over_ = false;
  std::optional<Error> failure_;
};

}  // namespace mkmr::media
