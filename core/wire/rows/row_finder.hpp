#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <span>

#include "core/scheme/recipient_keys.hpp"
#include "core/wire/segment/segment.hpp"

namespace mkmr::rows {

// A recipient's entry in a header, and the rows that go with it.
struct OwnedRows {
  std::size_t entry;
  std::size_t first_row;
  std::size_t rows;
};

// Version 1 could give two recipients the same hint. The digest does not cover the tags, so anyone can swap theirs, and
// only decrypting tells which rows are whose. An object serves one key in one run, where entries keep their order.
class RowFinder {
 public:
  // The segment must have a valid tag. Empty while the run's segments so far leave a doubt.
  std::optional<OwnedRows> choose(const Header& header, std::span<const Element> payload, const RecipientKeys& keys,
                                  std::span<const OwnedRows> candidates);
  [[nodiscard]] bool has_evidence() const { return !weighed_.empty(); }

 private:
  void weigh(const Header& header, std::span<const Element> payload, const RecipientKeys& keys,
             std::span<const OwnedRows> candidates);

  std::map<std::size_t, std::int64_t> scores_;  // by entry
  std::set<std::uint64_t> weighed_;             // a repeated segment is no new evidence
  std::optional<std::size_t> entry_;
};

}  // namespace mkmr::rows
