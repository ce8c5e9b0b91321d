#pragma once

#include <deque>

#include "filter/carrier/carrier.hpp"
#include "filter/receive/output/demux_session.hpp"

namespace mkmr::formats {

// The demuxer without a key: its one stream is a carrier with the bytes of a broadcast in any form.
//
// While a link is silent it gives empty frames, so that the filters can tell that time passes.
class CarrierDemuxing {
 public:
  CarrierDemuxing(AVFormatContext& container, const media::Url& url, const media::InputOptions& options,
                  const media::Host& host);

  // It waits no more than a moment.
  media::DemuxSession::Result read(AVPacket& packet);

 private:
  void step();

  std::deque<media::Frame> frames_;
  media::CarrierWriter carrier_{[this](media::Frame frame) { frames_.push_back(std::move(frame)); }};
  media::BroadcastInput input_;
  bool has_ended_ = false;
};

}  // namespace mkmr::formats
