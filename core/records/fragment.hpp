#pragma once

// A recipient's rows in one segment hold fragments of records. Each says all about its record, so that a receiver
// can start at any segment.

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "core/kernels/field.hpp"
#include "core/records/trailer.hpp"
#include "mkmr/record.hpp"
#include "mkmr/support/varint.hpp"

namespace mkmr {

inline constexpr std::uint64_t kPaddingChannel = 0;
inline constexpr std::uint64_t kCatalogueChannel = 1;
inline constexpr std::uint64_t kFirstTrackChannel = 2;
inline constexpr std::size_t kMaxPlanes = 4;

struct RecordHeader {
  std::uint64_t channel = kPaddingChannel;
  std::uint64_t number = 0;
  std::uint64_t edition = 0;  // of the track's description
  std::uint32_t flags = 0;
  std::int64_t pts = 0;
  std::int64_t dts = 0;
  std::int64_t duration = 0;
  std::size_t size = 0;
  bool operator==(const RecordHeader&) const = default;

  static constexpr std::size_t kMaxBytes = 8 * kMaxVarintBytes;
  // Returns the end.
  std::uint8_t* write(std::uint8_t* out) const;
  static RecordHeader read(VarintReader& reader);
};

struct FragmentHeader {
  static constexpr std::size_t kMaxElements = 34;

  RecordHeader record;
  std::size_t first = 0;  // of the record's elements
  std::size_t count = 0;

  [[nodiscard]] std::size_t elements() const;
  // Returns the elements after the header.
  [[nodiscard]] std::span<Element> write(std::span<Element> out) const;
  // Moves `noisy` past the header. Empty at padding, and where the header breaks a limit.
  static std::optional<FragmentHeader> read(std::span<const Element>& noisy);
};

// The list of a recipient's tracks, which travels as a record of its own.
struct Catalogue {
  std::vector<Track> tracks;
  std::vector<std::uint64_t> editions;  // one for each track, raised at each change
  Trailer trailer = {};

  [[nodiscard]] std::vector<std::uint8_t> serialise() const;
  static std::optional<Catalogue> parse(Bytes bytes);
  static bool can_hold(const Track& track);
};

}  // namespace mkmr
