#pragma once

#include <functional>
#include <map>

#include "core/keyless/spool.hpp"
#include "core/wire/segment/segment.hpp"

namespace mkmr {

// The whole segments of one run, in a spool. Those that follow each other take one entry, however many they are.
class SegmentStore {
 public:
  struct Stored {
    Header header;
    Spool::Extent extent;
    bool pooled;  // no single recording has it
  };

  explicit SegmentStore(Spool& spool) : spool_(&spool) {}

  [[nodiscard]] bool has(std::uint64_t sequence) const { return range_of(sequence) != nullptr; }
  // The segment must be ready to send. Without a key there is no telling which of two different segments with one
  // number was altered, so both are kept.
  void add(const Segment& segment, bool pooled);
  // In order, until `visit` returns false. Returns whether it never did.
  bool for_each(const std::function<bool(const Stored&)>& visit) const;

 private:
  struct Range {
    Stored first;
    std::uint64_t count = 1;

    [[nodiscard]] Stored at(std::uint64_t index) const;
  };

  [[nodiscard]] const Range* range_of(std::uint64_t sequence) const;

  Spool* spool_;
  std::map<std::uint64_t, Range> ranges_;
  std::map<std::uint64_t, std::map<Digest, Stored>> rivals_;
};

}  // namespace mkmr
