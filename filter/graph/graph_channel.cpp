#include "filter/graph/graph_channel.hpp"

#include <filesystem>
#include <fstream>

namespace mkmr::media {

GraphChannel::GraphChannel(ChannelOptions options, const std::string& log, const std::string& trace)
    : options_(std::move(options)) {
  if (log.empty()) return;
  // A filter does not learn of ffmpeg's -y, so it replaces only a log.
  std::error_code ignored;
  std::string heading;
  if (std::filesystem::is_regular_file(log, ignored)) std::getline(std::ifstream(log), heading);
  if (log == "-" || (!heading.empty() && heading + '\n' != kTraceHeading))
    throw Error(concat("the log needs a file of its own, and '", log, "' is none"), "name another");
  log_.emplace(OutputOptions{log, "", true}, std::array{trace}, Host());
  options_.log = [this](std::uint64_t number, const DatagramFate& fate) {
    log_->write(bytes_of(trace_line(number, fate)));
  };
}

const CarrierWriter& GraphChannel::carrier(const AVFilterLink& input, AVRational frame_rate, bool in_planes) {
  constexpr int kMostFrames = 1000;
  if (channel_) return carrier_;
  if (in_planes) carrier_.use_planes();
  carrier_.set_shape(
      static_cast<int>(divide_up(std::size_t{1} * input.w * input.h, kCarrierWidth)),
      frame_rate.num > 0 ? std::clamp<int>(av_rescale_q(1, frame_rate, {1, 1}), 1, kMostFrames) : kMostFrames);
  return carrier_;
}

void GraphChannel::start(const CarrierNote& note) {
  if (note.source == CarrierNote::Source::kRecording) refuse_delay_of_file(options_);
  has_times_ = note.source != CarrierNote::Source::kRecording;
  carrier_.set_source(note.source, note.wait);
  if (log_) log_->write(bytes_of(kTraceHeading));
  channel_.emplace(std::move(options_), [this](Bytes bytes, std::uint64_t datagram, double delay) {
    has_times_ && (delay > 0 || line_.bytes() != 0) ? line_.add(bytes, datagram, seconds_ + delay) : send(bytes);
  });
}

void GraphChannel::write(const AVFrame& frame, AVRational time_base) {
  using Then = Packets::Then;
  if (has_ended_) return;
  const Bytes bytes = carrier_bytes(frame, scratch_);
  const CarrierNote note = CarrierNote::of(frame).value_or(CarrierNote());
  if (!channel_) start(note);
  if (frame.pts != AV_NOPTS_VALUE) seconds_ = static_cast<double>(frame.pts) * av_q2d(time_base);
  carrier_.reach(seconds_);
  line_.release(seconds_, [this](Bytes due) { send(due); });
  channel_->pass(bytes);
  if (note.then == Then::kEnd) return finish();
  // Zeros in the middle of a segment are harmless only where the frame's note goes with them, as the demuxer's does.
  const Then then = line_.bytes() == 0 ? note.then : Then::kMore;
  if (note.source != CarrierNote::Source::kNone) {
    if (bytes.size() < carrier_.mark_bytes()) carrier_.send_frame(then);
  } else if (then != Then::kMore || carrier_.has_full_frame()) {
    carrier_.mark(then);
  }
}

void GraphChannel::send(Bytes bytes) { carrier_.write_bytes(bytes, channel_->cell_bytes()); }

void GraphChannel::finish() {
  if (std::exchange(has_ended_, true) || !channel_) return;
  channel_->finish();
  while (line_.bytes() != 0) line_.release(line_.next_due(), [this](Bytes due) { send(due); });
  carrier_.write({.then = Packets::Then::kEnd});
  if (log_) log_->commit();
}

void GraphChannel::abandon() {
  if (!std::exchange(has_ended_, true) && channel_ && log_) log_->commit();
}

void GraphChannel::keep(Frame frame) {
  const ChannelCounts& counts = channel_->counts();
  for (const auto& [name, count] : {std::pair{"datagrams", counts.datagrams},
                                    {"lost", counts.lost},
                                    {"reordered", counts.reordered},
                                    {"repeated", counts.repeated},
                                    {"flipped_bits", counts.flipped_bits},
                                    {"bursts", counts.bursts}})
    av_dict_set(&frame->metadata, concat("lavfi.mkmrchannel.", name).c_str(), concat(count).c_str(), 0);
  ready_.push_back(std::move(frame));
}

Frame GraphChannel::read() {
  if (ready_.empty()) return nullptr;
  Frame frame = std::move(ready_.front());
  ready_.pop_front();
  return frame;
}

}  // namespace mkmr::media
