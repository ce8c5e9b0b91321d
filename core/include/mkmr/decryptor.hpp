#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "mkmr/api.hpp"
#include "mkmr/error.hpp"
#include "mkmr/key.hpp"
#include "mkmr/record.hpp"

namespace mkmr {

/// How pixel windows are read.
enum class Decoder : std::uint8_t {
  kExact,
  /// The paper's middle-pixel rule. Its wrong pixels show part of the noise, which helps an attack on the key.
  kPublished,
};

/// Which of a key's channels to take. By default it is all of them.
struct ChannelChoice {
  std::string name = {};
  bool first = false;  ///< without a name. Later runs give the channel with the same name.

  [[nodiscard]] bool is_all() const { return name.empty() && !first; }
  /// For a name that is not among those found.
  [[nodiscard]] MKMR_API Error not_among(const std::vector<std::string>& found) const;
};

struct DecryptorOptions {
  unsigned threads = 1;  ///< 0 means one for each core
  Decoder decoder = Decoder::kExact;
  /// Fail at the first loss or stale record. A run older than the last is always refused while that goes on. With this
  /// it is refused afterwards too, which is a failure.
  bool strict = false;
  std::size_t reorder = 8;  ///< later segments to wait for before a missing one counts as lost
  /// Fail if this many segments come for others before any for this key. 0 waits for the end of the input.
  /// Cells count only once ten seconds have brought none for this key.
  std::uint64_t foreign_limit = 32;
  /// Refuse what was sent longer ago than this, give or take a second, and broadcasts that have no clock.
  std::optional<std::chrono::microseconds> max_age = {};
  /// Accept only the run with this Statistics::run_id, and those that continue it. Empty for all.
  std::string run = {};
  bool late_join = false;     ///< what is missing before the first segment is no loss, and is not waited for
  WallClock clock = nullptr;  ///< for `max_age`, and for waits
  /// Seconds that cells may be held behind a gap which sliding parity may still mend. Infinite suits a recording.
  double parity_wait = 1;
  /// The other channels are left out, and are no loss. A name that the key lacks is a failure, as `foreign_limit` says.
  ChannelChoice channel = {};
};

/// Counts of segments, unless a member says otherwise. Of cells, a recipient counts their own.
struct Statistics {
  std::uint64_t clean = 0;
  std::uint64_t repaired = 0;
  std::uint64_t lost = 0;      ///< those before the first that arrived too, and one for each missing end or run
  std::uint64_t repeated = 0;  ///< dropped because they came twice, or too late
  std::uint64_t refused = 0;   ///< dropped for a wrong tag, or for doubt about which rows are this key's
  std::uint64_t foreign = 0;   ///< dropped because they are not for this key
  std::uint64_t runs = 0;      ///< one, and one more for each restart or change of recipients
  std::uint64_t missing_starts = 0;
  std::uint64_t missing_ends = 0;
  bool ended = false;            ///< the latest run has reached its end mark, and announced no more for this key
  std::uint64_t stale = 0;       ///< records refused for their age, for lack of a clock, or for their run's order
  std::uint64_t other_runs = 0;  ///< records left out by DecryptorOptions::run
  std::uint64_t continued = 0;   ///< those of `runs` that continued an earlier one
  std::optional<std::int64_t> clock = {};  ///< the sender's latest accepted reading, in microseconds since 1970
  std::string run_id = {};                 ///< of the latest accepted run, as 32 hexadecimal digits
  std::uint64_t rebuilt = 0;               ///< blocks of 512 bytes that parity has brought back
  /// Cells, of any recipient, that sliding parity has brought back, and those that stayed lost in spite of it.
  std::uint64_t mended = 0;
  std::uint64_t unmended = 0;
  std::int64_t longest_wait = 0;  ///< of a cell for that parity, in microseconds
  /// The most programmes that it has followed at once. With several, a gap in one shows only at that one's next cell.
  std::uint64_t programmes = 0;
};

/// Only a recipient can tell a change of recipients from a restart.
enum class Observer { kRecipient, kWithoutKey };
/// Such as "120 clean, 3 repaired, 1 lost; the end is missing".
MKMR_API std::string summary_of(const Statistics& statistics, Observer observer);

/// Bytes of a record that were lost. They read as zero.
struct Gap {
  std::size_t offset = 0;
  std::size_t size = 0;
};

struct RunName {
  std::string id;                     ///< as in Statistics::run_id
  std::optional<std::int64_t> clock;  ///< the sender's, as the first catalogue that came had it
  /// Tells apart a key's times on air, and its sets of programmes, in runs of one origin. Unlike Delivery::timeline, it
  /// is the same wherever the reading has begun.
  std::uint64_t stay = 0;
};

/// A record, or without one the news that `tracks` has changed.
struct Delivery {
  std::uint64_t run = 0;  ///< changes when the sender restarts or changes its recipients
  std::shared_ptr<const std::vector<Track>> tracks;
  std::size_t track = 0;
  std::uint64_t number = 0;  ///< counts the track's records in the run from 0, so a jump shows whole records lost
  std::optional<Record> record = {};
  std::vector<Gap> gaps = {};
  /// Stays the same over runs that continue one another. Changes at a restart, and when this key left and came back.
  std::uint64_t timeline = 0;
  std::shared_ptr<const RunName> run_name = {};
};

/// Finds, repairs, authenticates and decrypts one recipient's records in a byte stream that may start anywhere.
/// Use an object from one thread at a time.
class MKMR_API Decryptor {
 public:
  explicit Decryptor(const Key& key, const DecryptorOptions& options = {});
  Decryptor(Decryptor&& other) noexcept;
  Decryptor& operator=(Decryptor&& other) noexcept;
  ~Decryptor();

  /// Takes the next bytes, in pieces of any size.
  void push(std::span<const std::uint8_t> bytes);
  /// Stops waiting for segments that may only be late.
  void flush();
  /// The same, but a gap that sliding parity may still mend keeps the rest of its wait. Call it ten times a second
  /// while a live link is silent.
  void idle();
  /// Says that no more bytes will come.
  void finish();
  /// Call until it is empty after each of those four. Once all good records are out, it throws if the
  /// input is no broadcast, if the key is not in it, if `max_age` or `run` let nothing in, or as `strict` says.
  std::optional<Delivery> next();
  [[nodiscard]] const Statistics& statistics() const;
  /// The names of the key's channels that have come so far, the first first.
  [[nodiscard]] std::vector<std::string> channels() const;
  /// Whether the sender has taken the key out of its audience or off the chosen channel, and all that it had for it has
  /// been read.
  [[nodiscard]] bool is_revoked() const;
  /// Of the latest segment that was authentic for the key.
  [[nodiscard]] std::optional<Profile> profile() const;
  /// Whether part of a run that it follows is lost or was too old. A replay that is refused whole is no loss.
  [[nodiscard]] bool has_loss() const;

 private:
  class Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace mkmr
