#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "filter/media/track_format.hpp"
#include "filter/send/audience.hpp"
#include "filter/send/pace_watch.hpp"
#include "filter/send/recipients.hpp"
#include "filter/send/rendition.hpp"
#include "filter/transport/carrier.hpp"
#include "filter/transport/timed_parity.hpp"
#include "mkmr/encryptor.hpp"

namespace mkmr::media {

inline constexpr std::size_t kMaxInputs = 4 * kMaxRecipients;

struct SenderOptions {
  EncryptorOptions encryptor = {};
  std::chrono::microseconds max_delay = std::chrono::milliseconds(100);  // that data waits to fill a segment
  bool live = false;                                                     // it has to keep up with real time
  bool prompt = false;                                                   // each picture goes out at once, however small
  bool one_clock = false;                                                // see Audience
  int least_carrier_height = 2;
  unsigned fec = 0;  // percent of parity
};

// Frames and packets in, carrier frames out: the encryptor of both the filter and the command.
//
// A feed is one stream of media, and becomes a track for each of its recipients. An input is a group of feeds that
// are read together. Inputs take turns by the time since their own start, so that segments mix all recipients.
class Sender {
 public:
  Sender(std::span<const Key> recipients, std::size_t inputs, const SenderOptions& options, CarrierWriter::Sink sink,
         Warn warn);

  // `name` is for messages. Returns the feed's number.
  std::size_t add_feed(std::size_t input, const std::string& name, const TrackFormat& format,
                       std::span<const std::size_t> recipients);
  void change_feed(std::size_t feed, const TrackFormat& format);
  void set_recipients(std::size_t feed, std::span<const std::size_t> recipients);
  void remove_feed(std::size_t feed);
  // Returns the number of an input that begins at the time `clock`.
  std::size_t add_input(double clock);
  // Its feeds must have been removed.
  void remove_input(std::size_t input) { inputs_[input] = {.ended = true, .removed = true}; }
  // Recipients may have other numbers afterwards, which audience() tells.
  void change_recipients(std::span<const Key> keys);
  [[nodiscard]] const Audience& audience() const { return audience_; }
  // Its size follows from the feeds that there are at the first call, and never changes.
  CarrierWriter& carrier();

  void write(std::size_t feed, const AVFrame& frame);
  void write(std::size_t feed, const AVPacket& packet);
  void write(std::size_t feed, const Piece& piece);
  void end_input(std::size_t input) { inputs_[input].ended = true; }

  // The seconds of media that an input has given.
  [[nodiscard]] double clock(std::size_t input) const { return inputs_[input].clock; }
  [[nodiscard]] double latest_clock() const { return latest_clock_; }
  // The input that is furthest behind, unless all have ended.
  [[nodiscard]] std::optional<std::size_t> wanted_input() const;

  // Encrypts if every input has had its turn, or if `idle` says that none has more to give for now.
  void send(bool idle);
  void finish();

 private:
  struct Input {
    double origin = 0;
    double clock = 0;
    std::size_t records_in_round = 0;
    bool ended = false;
    bool removed = false;
  };
  struct Feed {
    std::size_t input;
    std::string name;
    TrackFormat format;

    std::shared_ptr<Record> last = {};  // kept for its memory
    std::shared_ptr<const TrackFormat> piece_format = {};
    std::uint64_t records = 0;
    std::int64_t next_pts = 0;
    std::optional<double> last_time = {};
    double start = 0;  // of the last record, from the feed's first
    double step = 0;
    double next_catalogue = 0;
    std::set<std::string> warned = {};
  };

  [[nodiscard]] Track track_of(const std::string& name, const TrackFormat& format) const;
  void queue(std::size_t number, Record record);
  void advance(Feed& feed, const Record& record);
  void write_segment(Bytes segment);
  void encrypt(bool flush);

  SenderOptions options_;
  CarrierWriter::Sink sink_;
  Warn warn_;
  TimedParity parity_;
  Audience audience_;
  std::optional<CarrierWriter> carrier_;
  std::vector<Input> inputs_;
  std::map<std::size_t, Feed> feeds_;
  std::size_t next_feed_ = 0;
  std::optional<double> round_start_;
  bool round_overdue_ = false;
  std::size_t bytes_since_flush_ = 0;
  bool picture_waits_ = false;
  std::optional<Clock::time_point> last_flush_;
  Clock::time_point start_;  // of the first record
  double latest_clock_ = 0;
  PaceWatch pace_;
};

}  // namespace mkmr::media
