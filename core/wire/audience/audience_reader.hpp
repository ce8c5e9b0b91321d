#pragma once

#include "core/wire/audience/membership.hpp"

namespace mkmr::audience {

// Reads the programmes that a key's notices open. It keeps the latest cells that no key has opened, for a grant that
// comes later.
class AudienceReader {
 public:
  explicit AudienceReader(const WireReader::Shared& shared) : shared_(shared) {}

  void take_notice(const Header& cell, Secret<std::uint8_t> part);
  // Takes a programme's cell, as WireReader::push() does.
  bool push(Segment& cell);
  void deliver(bool stop_waiting, std::int64_t now);
  // A run without programmes has taken over.
  void break_off();
  void finish();
  [[nodiscard]] bool is_revoked() const;

 private:
  WireReader::Shared shared_;
  Membership::Following following_;
  std::map<Salt, Membership> runs_;   // that a notice's tag has proved
  std::list<Membership*> with_keys_;  // the latest first
  std::deque<Segment> unopened_;
};

}  // namespace mkmr::audience
