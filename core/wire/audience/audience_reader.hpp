#pragma once

#include "core/base/thread_pool.hpp"
#include "core/wire/audience/membership.hpp"

namespace mkmr::audience {

// Reads the programmes that a key's notices open. It keeps the latest cells that no key has opened, for a grant that
// comes later.
class AudienceReader {
 public:
  explicit AudienceReader(const WireReader::Shared& shared) : shared_(shared) {}

  void take_notice(const Header& cell, Secret<std::uint8_t> part);
  // Takes a programme's cell, as WireReader::push() does. One with a right tag waits for others, so that all cores can
  // check their signatures.
  bool push(Segment& cell);
  // Call it before anything else of the stream takes effect.
  void open_waiting();
  void deliver(bool stop_waiting, std::int64_t now);
  // A run without programmes has taken over.
  void break_off();
  void finish();
  [[nodiscard]] bool is_revoked() const;
  [[nodiscard]] std::vector<std::string> channels() const { return following_.channel_names(); }

 private:
  struct Check {
    cells::SignedCell* cell;
    PublicKey signer;
  };

  ThreadPool& pool() { return pool_ ? *pool_ : pool_.emplace(shared_.options.threads); }
  void check_signatures(std::span<const Check> checks);
  void open_kept(const Salt& salt, Subscription& subscription);
  // Returns the cell that has had to make room, or an empty one.
  Segment keep(cells::SignedCell cell);

  WireReader::Shared shared_;
  Membership::Following following_;
  std::map<Salt, Membership> runs_;   // that a notice's tag has proved
  std::list<Membership*> with_keys_;  // the latest first
  std::deque<cells::SignedCell> unopened_;
  std::deque<cells::SignedCell> waiting_;
  std::vector<Check> checks_;       // of those
  std::optional<ThreadPool> pool_;  // a broadcast without programmes needs no threads
};

}  // namespace mkmr::audience
