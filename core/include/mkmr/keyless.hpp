#pragma once

// What can be done to a broadcast without a key: repair it, add parity, and merge recordings. None of it is trusted,
// since every segment still has to pass its recipients' tags.

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>

#include "mkmr/api.hpp"
#include "mkmr/decryptor.hpp"
#include "mkmr/error.hpp"
#include "mkmr/parity.hpp"

namespace mkmr {

/// Whether the undamaged start of a segment is among the bytes, which takes eight of them.
MKMR_API bool holds_segment_start(std::span<const std::uint8_t> bytes);

struct WholeSegment {
  std::span<const std::uint8_t> bytes;  ///< bare, and ready to send
  Profile profile;
  std::size_t recipients;  ///< 0 for a cell, which does not show them
  std::uint64_t sequence;
  bool last;  ///< of its run

  [[nodiscard]] Packets packets() const { return {.bytes = bytes, .end_datagrams = recipients == 0}; }
};

/// Finds the whole segments in a damaged stream, bare or with parity, and counts what is missing. Its memory is
/// bounded.
class MKMR_API Repairer {
 public:
  /// The options are those of DecryptorOptions. The first two change only the counts.
  explicit Repairer(std::size_t reorder, bool late_join = false, double parity_wait = HUGE_VAL);
  ~Repairer();

  /// As in Decryptor.
  void push(std::span<const std::uint8_t> bytes);
  void flush();
  void idle();
  void finish();
  /// Call until it is empty after each of those four. Segments come as they arrive, unless parity may still fill a gap
  /// before them, and last until the next call.
  std::optional<WholeSegment> next();

  [[nodiscard]] const Statistics& statistics() const;
  [[nodiscard]] bool has_parity() const;
  /// ParityCode::kAuto without parity.
  [[nodiscard]] ParityCode parity_code() const;
  /// What parity cells state. With the block code it is no less than the sender adds, and closer with each group. Until
  /// a group's parity has come, it is `guess`.
  [[nodiscard]] unsigned parity_percent(unsigned guess = 100) const;
  /// Why the bytes so far held no segment.
  [[nodiscard]] Error explain_nothing_found() const;

 private:
  class Impl;
  std::unique_ptr<Impl> impl_;
};

/// A ParityStage with the block code, for plain bytes. It wraps segments in packets, and adds parity packets after each
/// group of them.
class MKMR_API ParityWriter {
 public:
  /// `percent` is from 1 to 100. The sink gets whole packets.
  ParityWriter(unsigned percent, std::function<void(std::span<const std::uint8_t>)> sink);

  void write(std::span<const std::uint8_t> segments) { stage_.write({segments}); }
  void close_group() { stage_.settle(); }
  void finish() { stage_.finish(); }
  [[nodiscard]] bool has_open_group() const { return stage_.owes_parity(); }

 private:
  ParityStage stage_;
};

/// Combines recordings of one broadcast, bare or with parity, block by block. They may come through pipes and in any
/// order, so their bytes wait in a temporary file.
class MKMR_API Merger {
 public:
  struct Outcome {
    std::optional<Error> nothing_found;  ///< why the recording held not even a damaged segment
    bool other_broadcast = false;        ///< it shares no run with those before, and is put after them
  };

  explicit Merger(const std::string& temporary_folder = "/tmp");
  ~Merger();

  void start_recording();
  void push(std::span<const std::uint8_t> bytes);
  Outcome end_recording();
  /// Gives the sink each segment in order, bare and ready to send, until it returns false. A segment that was made from
  /// damaged copies counts as repaired. There are no runs if no segment is whole.
  Statistics write(const std::function<bool(std::span<const std::uint8_t>)>& sink);

 private:
  class Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace mkmr
