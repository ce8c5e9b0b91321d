#pragma once

#include <mutex>

#include "filter/transport/forms/broadcast_writer.hpp"
#include "filter/transport/io/stoppable_thread.hpp"

namespace mkmr::formats {

// The muxer for a carrier: it gives the packets in the frames to the outputs that any broadcast has.
class CarrierMuxing {
 public:
  CarrierMuxing(const AVFormatContext& container, bool live, media::BroadcastWriter& writer, const media::Host& host);

  void write(const AVPacket& packet);
  void finish();

 private:
  void write_datagrams(Bytes bytes, std::size_t datagram_bytes);
  void end_datagram();

  AVRational time_base_;
  bool live_;
  media::BroadcastWriter& writer_;
  std::mutex mutex_;  // for the writer
  media::Buffer scratch_;
  media::Buffer datagram_;  // the start of one that the next frame completes
  bool has_bytes_ = false;
  bool has_ended_ = false;
  media::StoppableThread clock_;
};

}  // namespace mkmr::formats
