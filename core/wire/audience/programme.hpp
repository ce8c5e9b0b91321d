#pragma once

#include <map>
#include <memory>

#include "core/wire/audience/notice.hpp"
#include "core/wire/cells/cell_sealer.hpp"
#include "core/wire/cells/part_queue.hpp"

namespace mkmr::audience {

// In rising order.
using Members = std::vector<std::size_t>;

// The time in which a programme has one key and the same members.
struct Epoch {
  // Draws the keys. `before` is null for the first.
  Epoch(const Members& its_members, const Epoch* before, const Salt& salt);

  // Empty for someone who is no member.
  [[nodiscard]] std::optional<std::uint32_t> joined(std::size_t member) const;

  std::uint32_t number;
  Members members;
  std::vector<std::uint32_t> first_epochs;  // of each member
  Key key = Key::generate();
  OwnerKeys keys;
  Signer signer;
};

// Tracks that are sent once for all of their members, as the sender has them.
struct Programme {
  Programme(std::uint32_t its_id, cells::PartQueue its_queue) : id(its_id), queue(std::move(its_queue)) {}

  [[nodiscard]] bool is_settled() const { return !next && current->members == wanted; }
  [[nodiscard]] cells::CellSealer::Place place(std::function<void(const cells::PartRoom&)> write_part) const {
    return {&current->keys, std::move(write_part), &current->signer, id};
  }

  std::uint32_t id;
  cells::PartQueue queue;
  std::vector<std::size_t> tracks;
  Members wanted;
  std::unique_ptr<Epoch> current;
  std::unique_ptr<Epoch> next;  // while its grants go round
  std::uint64_t bytes = 0;
  bool waits_to_switch = false;  // for the records of the current epoch to go out
  bool is_ending = false;        // it takes no more records
  bool has_ended = false;        // its members have been bidden farewell
};

using Programmes = std::map<std::uint32_t, Programme>;

}  // namespace mkmr::audience
