#pragma once

// What a broadcast carries: each recipient has tracks, and each track is a series of records.

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "mkmr/api.hpp"

namespace mkmr {

inline constexpr std::size_t kMaxRecipients = 1024;
inline constexpr std::size_t kMaxTracks = 256;  ///< for one recipient
inline constexpr std::size_t kCellBytes = 1024;
inline constexpr std::size_t kMaxRecordBytes = std::size_t{1} << 30;
inline constexpr std::size_t kMaxDescriptionBytes = std::size_t{1} << 20;

enum class Profile : std::uint8_t {
  kExact = 0,  ///< short keys, 1280 filler rows, rows shared out by need
  kPaper = 1,  ///< uniform keys of dimension 1024, one row for each recipient
  kRing = 2,   ///< only read: like kExact, with 2048 filler rows that are shifts of one; assumes Ring-LWE
  kAir = 3,    ///< the cipher of kRing in cells: segments of 1024 bytes, of which each decrypts alone
};

/// For a sender that names none.
MKMR_API Profile default_profile();

/// Gives microseconds since 1970. Where it is null, the system's clock is used.
using WallClock = std::int64_t (*)();

/// The text as a channel's name: at most 255 bytes, with '_' for each byte of a control character or of faulty UTF-8.
MKMR_API std::string as_channel_name(std::string_view text);

/// How a track's bytes become elements.
enum class Packing : std::uint8_t {
  kWindows = 0,  ///< the paper's sliding window of three 8-bit pixels
  kOneByte = 1,
  kTwoBytes = 2,
  kThreeBytes = 3,
};

struct Plane {
  std::uint32_t width = 0;  ///< bytes in a line
  std::uint32_t height = 0;
  bool operator==(const Plane&) const = default;
};

struct Track {
  /// Encrypted, and opaque to the library. The command and the filters expect the JSON of docs/reference/format.md.
  std::string description;
  Packing packing = Packing::kThreeBytes;
  /// For Packing::kWindows alone: the lines that windows wrap in. They must add up to each record's size.
  std::vector<Plane> planes = {};
  /// A Decryptor gives the name of its channel here, if it has one. A sender ignores it, and goes by TrackRole.
  std::string channel = {};
  bool operator==(const Track&) const = default;
};

/// A frame, a packet or any other message.
struct Record {
  /// A receiver can start at this record. The other bits of `flags` are the application's.
  static constexpr std::uint32_t kKey = 1;

  std::vector<std::uint8_t> data;
  std::int64_t pts = 0;
  std::int64_t dts = 0;
  std::int64_t duration = 0;
  std::uint32_t flags = kKey;
};

/// A record to send, whose bytes stay where they are.
struct SharedRecord {
  /// Throws for null.
  MKMR_API static SharedRecord of(std::shared_ptr<const Record> record);

  std::span<const std::uint8_t> data;
  std::shared_ptr<const void> owner;  ///< keeps `data` as it is, and is let go once that has been sent
  std::int64_t pts = 0;
  std::int64_t dts = 0;
  std::int64_t duration = 0;
  std::uint32_t flags = Record::kKey;
  /// The media's time from the start of the broadcast. With it, the tracks are listed twice a second for late joiners.
  std::optional<double> seconds = {};
};

}  // namespace mkmr
