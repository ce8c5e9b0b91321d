#pragma once

#include "filter/carrier/carrier.hpp"
#include "filter/transport/forms/muxer.hpp"

namespace mkmr::media {

// Gives packets the form that one output has.
class FormWriter : public BroadcastSink {
 public:
  FormWriter(Output& output, const LinkOptions& link) : output_(output), link_(link) {}

  virtual void open() { output_.io(); }
  void flush() override { output_.flush(); }
  [[nodiscard]] std::size_t queued_bytes() const override { return output_.queued_bytes(); }
  virtual void finish() { output_.commit(); }
  [[nodiscard]] virtual bool has_dropped() const { return output_.has_dropped(); }
  [[nodiscard]] std::size_t bytes() const { return bytes_; }

 protected:
  Output& output_;
  const LinkOptions& link_;
  std::atomic<std::size_t> bytes_ = 0;  // the muxer asks from another thread
};

class BareWriter : public FormWriter {
 public:
  using FormWriter::FormWriter;

  void write(const Packets& packets) override {
    put(packets.bytes, packets.end_datagrams ? packets.size : 0);
    if (packets.then == Packets::Then::kMore) return;
    // ffmpeg reads a bare stream in whole frames. Where it costs little, it need not wait for the next burst.
    if (link_.live && bytes_ - marked_bytes_ >= 16 * kTailBytes) put(Bytes(kTail).first(-bytes_ % kTailBytes), 0);
    if (packets.then == Packets::Then::kEnd) put(kTail, 0);
    marked_bytes_ = bytes_;
  }

 private:
  void put(Bytes bytes, std::size_t datagram_bytes) {
    if (bytes.empty()) return;
    output_.write(bytes, datagram_bytes);
    output_.keep();
    bytes_ += bytes.size();
  }

  std::size_t marked_bytes_ = 0;
};

}  // namespace mkmr::media
