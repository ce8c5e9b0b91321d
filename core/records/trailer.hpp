#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/scheme/shape.hpp"
#include "mkmr/support/bytes.hpp"

namespace mkmr {

// Names a run among those that continue one another.
struct RunId {
  using Origin = std::array<std::uint8_t, 12>;

  static RunId first(const Salt& salt);
  // Takes 32 hexadecimal digits, and throws at anything else.
  static RunId parse(std::string_view text);
  [[nodiscard]] std::string text() const;

  Origin origin{};
  std::uint32_t index = 0;
};

// What follows the tracks in a catalogue, where version 1 does not look.
struct Trailer {
  std::optional<std::int64_t> clock = {};
  std::optional<RunId> run = {};
  std::uint32_t joined = 0;  // the index of the run since which this recipient has been listed
  bool goes_on = false;      // the run is ending, and the next lists this recipient too
  std::string channel = {};

  void append_to(std::vector<std::uint8_t>& bytes) const;
  // Keeps the items before the first malformed one.
  static Trailer parse(Bytes bytes);
};

}  // namespace mkmr
