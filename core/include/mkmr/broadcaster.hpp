#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "mkmr/audience.hpp"

namespace mkmr {

struct BroadcasterOptions {
  Profile profile = default_profile();
  /// Send each track once, however many get it. Its members then hold one key for it, which any of them can pass on.
  bool share = false;
  unsigned threads = 1;       ///< 0 means one for each core
  WallClock clock = nullptr;  ///< for Access::until, and the readings that the broadcast carries
  double max_delay = 0.1;     ///< seconds that a record may wait to fill a segment
  double constant_rate = 0;   ///< bits of cells a second, or 0 for as many as the records need
  /// With sharing: send whole files, as Packets::file tells them apart. A programme's records wait for the end of their
  /// segment or for flush(), whatever the delay, and grants go out once for each change.
  bool split = false;

  /// Throws for options that do not go together.
  MKMR_API void validate() const;
};

/// That a member gets a track.
struct Access {
  std::size_t member;
  std::int64_t until = INT64_MAX;  ///< in microseconds since 1970. No record that is written later goes to them.

  bool operator==(const Access&) const = default;
};

/// How a track fits in with the others that a member gets, or has got.
struct TrackRole {
  /// Without sharing, a member's new track takes the number of one of this kind that they no longer get.
  int kind = 0;
  /// Tracks with the same clock have timestamps that go together. They are moved to go on from what the member has had
  /// so far. A track without a clock is never moved.
  std::optional<std::uint64_t> clock = {};
  std::int32_t unit_numerator = 1;  ///< with a clock: the seconds in a unit of the timestamps
  std::int32_t unit_denominator = 1;
  /// With sharing: the name that viewers choose it by, as as_channel_name() allows. It cannot be changed.
  std::string channel = {};

  bool operator==(const TrackRole&) const = default;
};

/// Sends tracks to members, both of which may change on air. It never waits: the caller passes the time in.
///
/// A call that is refused changes nothing. After the sink has thrown, all are refused, and so is any from within the
/// sink. The rules of Encryptor for threads and fork() hold here too. For parity, let the sink feed a ParityStage.
class MKMR_API Broadcaster {
 public:
  explicit Broadcaster(PacketSink sink, const BroadcasterOptions& options = {});
  ~Broadcaster();

  /// Whether records are written as they happen. Then receivers hear from it also while none come, a shared broadcast
  /// repeats its grants by the clock, and what exceeds a constant rate is dropped, and no error. It starts as false.
  void set_live(bool live);
  /// What a flush adds to the stream after the sink, as padding does. Flushes are then rarer, within the delay.
  void set_flush_cost(std::size_t bytes);

  /// Members and tracks count from 0.
  std::size_t add_member(const Key& key);
  /// Takes them off all tracks.
  void remove_member(std::size_t member);
  std::size_t add_track(Track description, std::vector<Access> members, const TrackRole& role = {});
  void change_track(std::size_t track, Track description, const std::optional<TrackRole>& role = {});
  /// Whoever joins a track that is under way starts at its next key record.
  void set_members(std::size_t track, std::vector<Access> members);
  void remove_track(std::size_t track);
  /// Makes those changes take effect together, and ends the access whose time is up. Each call below that sends or
  /// queues does it first. Without sharing, it starts a run if a member was added or removed.
  void commit();
  /// Whether all changes are on air. Until then, those who leave a shared track may still open it.
  [[nodiscard]] bool is_settled() const;

  /// Queues a record. With `ends_picture`, it does not wait for the whole delay.
  void write(std::size_t track, const SharedRecord& record, bool ends_picture = false);
  /// Sends what is due. Call it after a record for each track, and by the time that it returns, which may be infinite.
  /// Times are seconds from any start. For a recording at a constant rate, they are the media's.
  double poll(double now);
  /// Send the full segments, and all that is queued. At a constant rate they send nothing.
  void encrypt();
  void flush();
  /// Sends the rest and the end mark. Live that can take time, so go on calling poll() until is_finished().
  void finish();
  [[nodiscard]] bool is_finished() const;

  /// What poll() would return.
  [[nodiscard]] double deadline() const;
  /// The clock's reading at the last commit. All access up to then has ended.
  [[nodiscard]] std::int64_t committed_at() const;
  /// How often records were dropped to keep the constant rate.
  [[nodiscard]] std::uint64_t drops() const;
  /// How many tracks a member has, of at most kMaxTracks, and the bytes of the records that were written for them.
  [[nodiscard]] std::size_t track_count(std::size_t member) const;
  [[nodiscard]] std::uint64_t bytes_for(std::size_t member) const;
  /// Empty without sharing.
  [[nodiscard]] std::vector<ProgrammeState> programmes() const;

 private:
  class Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace mkmr
