#pragma once

#include <deque>
#include <map>
#include <memory>

#include "core/wire/audience/notice.hpp"
#include "core/wire/cells/cell_sealer.hpp"
#include "core/wire/cells/part_queue.hpp"

namespace mkmr::audience {

// In rising order.
using Members = std::vector<std::size_t>;

bool has(const Members& members, std::size_t member);
Members without(const Members& members, const Members& others);

// A member's place in an epoch. Notice explains `joined` and `subscription`.
struct Seat {
  std::size_t member;
  std::uint32_t joined;
  std::uint32_t subscription;
  bool is_granted = false;
};

// The time in which a programme has one key and the same members.
struct Epoch {
  // Draws the keys.
  Epoch(std::uint32_t its_number, const Salt& salt) : number(its_number), keys(key.bytes(), Role::kProgramme, salt) {}

  // Null for someone who is no member.
  Seat* seat_of(std::size_t member);
  [[nodiscard]] bool is_only_for(const Members& members) const;

  std::uint32_t number;
  std::vector<Seat> seats;  // in the order of their members
  Members outsiders;        // were sent the key, and lost their seat before it came into use
  Members leavers;          // it is prepared for their departure, and waits for that
  std::int64_t time = 0;    // of the last of those departures
  bool is_urgent = false;   // it is used as soon as its grants can have come once
  int rounds = 0;           // that have carried its grants, and are over
  bool is_in_round = false;
  bool is_announced = false;
  Key key = Key::generate();
  OwnerKeys keys;
  Signer signer;
};

// Tracks that are sent once for all of their members, as the sender has them.
struct Programme {
  Programme(std::uint32_t its_id, cells::PartQueue its_queue) : id(its_id), queue(std::move(its_queue)) {}

  [[nodiscard]] bool is_settled() const { return entered == 0 && epochs.front()->is_only_for(wanted); }
  [[nodiscard]] cells::CellSealer::Place place(std::function<void(const cells::PartRoom&)> write_part) const {
    return {&epochs.front()->keys, std::move(write_part), &epochs.front()->signer, id};
  }

  std::uint32_t id;
  cells::PartQueue queue;
  std::vector<std::size_t> tracks;
  Members wanted;
  // The first seals the cells. New records belong to the one at `entered`, and those after it are upcoming.
  std::deque<std::shared_ptr<Epoch>> epochs;
  std::size_t entered = 0;
  std::int64_t entered_at = 0;
  std::uint32_t next_epoch = 0;
  std::uint64_t bytes = 0;
  bool had_short_round = false;
  bool is_ending = false;  // it takes no more records
  bool has_ended = false;  // its members have been bidden farewell
};

using Programmes = std::map<std::uint32_t, Programme>;

}  // namespace mkmr::audience
