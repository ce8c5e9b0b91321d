#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "core/records/fragment.hpp"

namespace mkmr {

// One recipient's tracks. It numbers their records, and puts catalogues between them. A wire format adds the queue.
class Outbox {
 public:
  // Nothing may be waiting. The first call says when the recipient joined.
  void start_run(const RunId& run);
  // Lists the tracks a last time.
  void end_run(bool goes_on);
  // Of a programme, after start_run().
  void set_channel(const std::string& name) { trailer_.channel = name; }
  [[nodiscard]] const std::string& channel() const { return trailer_.channel; }

  // Throws unless a catalogue can hold it.
  static void check(const Track& description);
  // Throws unless it suits the track.
  static void check(const Track& description, const SharedRecord& record);
  std::size_t add_track(Track description);
  void change_track(std::size_t track, Track description);
  void write(std::size_t track, const SharedRecord& record);

  void repeat_catalogue() { repeat_wanted_ = true; }
  // Lists the tracks if the clock reading in the last list has grown old.
  void keep_clock_fresh();
  void write_catalogue();
  // The next record cannot rely on the last list of the tracks.
  void forget_catalogue() { changed_ = true; }

 protected:
  explicit Outbox(WallClock clock) : clock_(clock) {}
  Outbox(Outbox&&) = default;
  Outbox& operator=(Outbox&&) = default;
  ~Outbox() = default;

  virtual void queue(const RecordHeader& header, std::shared_ptr<const Track> track, const SharedRecord& record) = 0;

 private:
  struct TrackState {
    std::shared_ptr<const Track> description;
    std::uint64_t edition = 0;
    std::uint64_t records = 0;
    bool last_was_key = true;
  };

  TrackState& state_of(std::size_t track);
  [[nodiscard]] bool clock_is_due() const;
  void enqueue(RecordHeader header, std::shared_ptr<const Track> track, const SharedRecord& record);

  WallClock clock_;
  Trailer trailer_;
  std::vector<TrackState> tracks_;
  bool changed_ = true;  // since the last catalogue
  std::size_t catalogue_bytes_ = 0;
  std::uint64_t catalogues_ = 0;
  std::size_t bytes_since_catalogue_ = 0;
  bool repeat_wanted_ = false;
  double next_repeat_ = 0;  // by the media's time
};

}  // namespace mkmr
