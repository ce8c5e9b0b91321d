#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <list>
#include <map>
#include <optional>
#include <vector>

#include "core/parity/splitter.hpp"
#include "core/parity/spool.hpp"
#include "core/stream/scanner.hpp"
#include "mkmr/decryptor.hpp"

namespace mkmr {

// Combines recordings of one broadcast, bare or with parity, block by block and without a key. They may come through
// pipes and in any order, so their bytes wait in a temporary file.
class Merger {
 public:
  struct Outcome {
    std::optional<Error> nothing_found;  // why the recording held not even a damaged segment
    bool other_broadcast = false;        // it shares no run with those before, and is put after them
  };

  void start_recording();
  void push(Bytes bytes);
  Outcome end_recording();

  // Gives the sink each segment in order, bare and ready to send, until it returns false. A segment that was made from
  // damaged copies counts as repaired. There are no runs if no segment is whole.
  Statistics write(const std::function<bool(Bytes)>& sink);

 private:
  struct Whole {
    Header header;
    Spool::Place place;
  };
  struct Damaged {
    Spool::Place place;
    bool from_end;
  };
  struct Versions {
    // Without a key there is no telling which of two different segments was altered, so both are kept.
    std::map<Digest, Whole> whole;
    std::vector<Damaged> damaged;
  };
  struct RunSegments {
    std::size_t last_recording;  // that held it
    std::map<std::uint64_t, Versions> by_sequence = {};
  };
  using RunList = std::list<RunSegments>;

  void observe(const LaneBlock& next);
  void add_pieces();
  RunSegments& place_run(const Salt& salt);
  void add_whole(Segment& segment);
  void add_piece(const RawSegment& piece);
  [[nodiscard]] std::optional<Segment> combine_damaged(const Versions& versions) const;

  Spool spool_;
  RunList runs_;
  std::map<Salt, RunList::iterator> by_salt_;

  // Of the current recording.
  std::size_t recording_ = 0;
  Scanner scanner_;
  Splitter bare_;
  std::array<Splitter, kOpenGroups> lanes_;
  std::size_t holes_allowed_ = 0;
  std::optional<RunList::iterator> anchor_;  // the last run seen that is in its final place
  RunList unplaced_;
};

}  // namespace mkmr
