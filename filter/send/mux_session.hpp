#pragma once

#include <map>
#include <mutex>

#include "filter/media/attachments/attachment.hpp"
#include "filter/send/input/stream_copier.hpp"
#include "filter/send/send_session.hpp"

namespace mkmr::media {

// The sending line behind a muxer: its streams are the one input, of which each pair chooses some.
//
// Live, a thread of its own sends what is due while no packet comes.
class MuxSession {
 public:
  // Of the pairs, `input` is not used, and of their qualities only the choice of streams.
  MuxSession(const AVFormatContext& container, std::vector<Pair> pairs, const SenderOptions& options, bool live,
             BroadcastWriter& writer, Host host);

  void write(const AVPacket& packet);
  void finish();
  [[nodiscard]] bool has_dropped() const { return has_left_out_ || sender_.has_dropped() || writer_.has_dropped(); }

 private:
  // Packets are copied. Those that hold raw frames go as frames, of which a loss costs only the hole.
  struct Passage {
    std::optional<StreamCopier> copier;
    std::optional<TrackDecoder> decoder;
    std::optional<Rendition> rendition;
  };

  // A feed for each channel that takes the stream.
  [[nodiscard]] std::vector<std::pair<FeedId, Quality>> feeds_of(const InputStream& place) const;
  void lose(const std::string& text);
  void add_attachment(const AVStream& source, const InputStream& place);
  void send_attachment(int stream, const Attachment& attachment);
  void add_stream(const AVStream& source, const InputStream& place, TrackFormat format, FeedId feed,
                  const Quality& quality);
  static void pass(Passage& stream, const AVPacket* packet);
  void keep_time();

  Profile profile_;
  BroadcastWriter& writer_;
  Host host_;
  std::mutex mutex_;  // for all below
  Sender sender_;
  std::multimap<int, Passage> streams_;  // one for each channel that has the stream
  std::map<int, Attachment> attachments_;
  std::multimap<int, FeedId> attachment_feeds_;
  bool has_left_out_ = false;
  bool has_packets_ = false;
  bool is_idle_ = false;  // no packet has come since the thread last looked
  StoppableThread clock_{host_};
};

}  // namespace mkmr::media
