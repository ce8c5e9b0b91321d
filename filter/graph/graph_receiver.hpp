#pragma once

#include <deque>

#include "filter/carrier/carrier_note.hpp"
#include "filter/receive/cutter.hpp"
#include "filter/receive/output/opening.hpp"
#include "filter/receive/reception.hpp"

namespace mkmr::media {

struct GraphReceiverOptions {
  ReceiverOptions receiver = {};
  bool keeps_times = false;
  double start = 0;  // as for a Cutter
  std::optional<double> length = {};
};

// The receiving line inside a filter graph: a carrier's frames go in, and a recipient's come out.
//
// ffmpeg moves a demuxer's streams to start at zero, but not a filter's. So that is done here.
class GraphReceiver {
 public:
  // `first` is the note of the carrier's first frame.
  GraphReceiver(const Key& key, GraphReceiverOptions options, const CarrierNote& first, const Host& host);

  void write(const AVFrame& carrier);
  void end_input();
  // Empty if it needs more of the carrier, or is over. An item without a track tells that the tracks have changed.
  std::optional<Item> next();
  [[nodiscard]] bool is_over() const { return is_over_ && items_.empty(); }
  [[nodiscard]] const Receiver& receiver() const { return receiver_; }

 private:
  [[nodiscard]] bool is_recording() const {
    return !options_.receiver.live && source_.source == CarrierNote::Source::kRecording;
  }
  [[nodiscard]] std::vector<ReceivedTrack> decoded_tracks() const;
  void stop(bool early);
  void accept(Item item);
  void start_at(std::int64_t origin);
  void start_with_held();
  void place(Item item);

  GraphReceiverOptions options_;
  CarrierNote source_;
  Host host_;
  Receiver receiver_;
  Reception reception_;
  Buffer scratch_;
  Opening opening_;                     // what waits for the origin
  std::optional<std::int64_t> origin_;  // in microseconds
  std::optional<Cutter> cutter_;
  std::deque<Item> items_;
  bool is_stopped_ = false;
  bool is_over_ = false;
};

}  // namespace mkmr::media
