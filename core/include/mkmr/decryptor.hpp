#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "mkmr/api.hpp"
#include "mkmr/key.hpp"
#include "mkmr/record.hpp"

namespace mkmr {

/// How pixel windows are read.
enum class Decoder : std::uint8_t {
  kExact,
  /// The paper's middle-pixel rule. Its wrong pixels show part of the noise, which helps an attack on the key.
  kPublished,
};

struct DecryptorOptions {
  unsigned threads = 1;  ///< 0 means one for each core
  Decoder decoder = Decoder::kExact;
  bool strict = false;      ///< fail at the first lost segment
  std::size_t reorder = 8;  ///< later segments to wait for before a missing one counts as lost
  /// Fail if this many segments come for others before any for this key. 0 waits for the end of the input.
  std::uint64_t foreign_limit = 32;
};

/// Counts of segments.
struct Statistics {
  std::uint64_t clean = 0;
  std::uint64_t repaired = 0;
  std::uint64_t lost = 0;      ///< those before the first that arrived too, and one for each missing end
  std::uint64_t repeated = 0;  ///< dropped because they came twice, or too late
  std::uint64_t refused = 0;   ///< dropped for a wrong tag, or for doubt about which rows are this key's
  std::uint64_t foreign = 0;   ///< dropped because they are not for this key
  std::uint64_t runs = 0;      ///< one, and one more for each restart of the sender
  std::uint64_t missing_starts = 0;
  std::uint64_t missing_ends = 0;
  bool ended = false;  ///< the latest run has reached its end mark
};

/// Bytes of a record that were lost. They read as zero.
struct Gap {
  std::size_t offset = 0;
  std::size_t size = 0;
};

/// A record, or without one the news that `tracks` has changed.
struct Delivery {
  std::uint64_t run = 0;  ///< changes when the sender restarts
  std::shared_ptr<const std::vector<Track>> tracks;
  std::size_t track = 0;
  std::uint64_t number = 0;  ///< counts the track's records from 0, so a jump shows whole records lost
  std::optional<Record> record = {};
  std::vector<Gap> gaps = {};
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
  /// Stops waiting for segments that may only be late. Call it when a live link falls silent.
  void flush();
  /// Says that no more bytes will come.
  void finish();
  /// Call until it is empty after each of those three. Once all good records are out, it throws if the
  /// input is no broadcast, if the key is not in it, or at a loss in strict mode.
  std::optional<Delivery> next();
  [[nodiscard]] const Statistics& statistics() const;

 private:
  class Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace mkmr
