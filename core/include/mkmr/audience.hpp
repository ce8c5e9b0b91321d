#pragma once

#include <vector>

#include "mkmr/encryptor.hpp"

namespace mkmr {

inline constexpr std::size_t kMaxMembers = 65536;

struct ProgrammeState {
  std::uint32_t id;
  std::uint32_t epoch;
  std::size_t members;  ///< who can open it now
  std::size_t tracks;
  std::uint64_t bytes;  ///< of its records so far
};

struct Departure {
  std::size_t member;
  std::int64_t time;
};

/// Sends each track once, however many members get it. Tracks with the same members form a programme, which has a key
/// of its own, and each member gets that key in a row of their own. A Decryptor reads the result with a member's key.
///
/// The profile is always Profile::kAir. The rules of Encryptor for threads, fork() and a sink that throws hold here
/// too.
class MKMR_API AudienceEncryptor {
 public:
  explicit AudienceEncryptor(Encryptor::Sink sink, const EncryptorOptions& options = {});
  /// `split` is as in BroadcasterOptions.
  AudienceEncryptor(const EncryptorOptions& options, PacketSink sink, bool split = false);
  ~AudienceEncryptor();

  /// Live, the grants go round by the clock, and a change of members takes two rounds more. Otherwise, which is the
  /// default, they take a ninth of the cells, and a change takes effect with the next call that sends: flush() before
  /// it.
  void set_live(bool live);

  /// Returns the member's number.
  std::size_t add_member(const Key& key);
  /// Takes them off all tracks.
  void remove_member(std::size_t member);

  /// Returns the track's number. A member can have kMaxTracks. Tracks of different channels never share a programme.
  std::size_t add_track(Track description, std::span<const std::size_t> members, const std::string& channel = {});
  /// Changes are batched. Until is_settled(), those who leave still open the track, and those who join may not.
  void set_members(std::size_t track, std::span<const std::size_t> members);
  /// Says ahead that these members will be taken off the track at `time`, by EncryptorOptions::clock in microseconds.
  /// It replaces what was said of the track before. Taking them off then shuts them out within a second.
  void expect_departures(std::size_t track, std::span<const Departure> departures);
  void remove_track(std::size_t track);
  [[nodiscard]] bool is_settled() const;
  [[nodiscard]] std::vector<ProgrammeState> programmes() const;

  /// These are as in Encryptor. Live, call encrypt() or flush() ten times a second, also without records.
  void change_track(std::size_t track, Track description);
  void repeat_catalogue(std::size_t track);
  void write(std::size_t track, std::shared_ptr<const Record> record);
  void write(std::size_t track, const SharedRecord& record);
  void encrypt();
  void flush();
  void finish();
  void fix_schedule(const CellRate& rate);
  bool send_cells(std::size_t count);

 private:
  class Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace mkmr
