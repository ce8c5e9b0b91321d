#pragma once

#include <deque>

#include "core/wire/audience/programme.hpp"

namespace mkmr::audience {

// Holds the members' keys, and sends their notices round: eight to a cell, and each in a row of its own.
class NoticeBoard {
 public:
  // Whose grants a round has, where an epoch is about to change.
  enum class Turn { kCurrent, kNext };

  NoticeBoard(const Programmes& programmes, cells::CellSealer& sealer) : programmes_(programmes), sealer_(sealer) {}

  std::size_t add_member(const Key& key);
  // The key is kept until its farewells have gone out.
  void remove_member(std::size_t member);
  [[nodiscard]] bool has_member(std::size_t member) const;
  // After the programmes' wanted members have changed.
  void count_programmes();
  // At the end, no end mark reaches those who have no programme.
  void remove_those_without_programmes();
  // Wipes the keys that are done with. The sealer must have sent all its cells.
  void forget_removed();

  void start_round(Turn turn);
  // These put notices ahead of the rest of the round. Each returns the number of their cells.
  std::size_t announce(const Programme& programme, Turn turn);
  // To the members of the current and the next epoch, but for those in `staying`. Later rounds repeat them.
  std::size_t bid_farewell(const Programme& programme, const Members& staying);

  [[nodiscard]] bool is_round_over() const { return cells_.empty(); }
  // In cells, and at least 1.
  [[nodiscard]] std::size_t round_length() const { return round_length_; }
  // Gives the sealer the next cell, which is a dummy if the round is over.
  void add_cell();

 private:
  struct Member {
    Key key;
    std::optional<OwnerKeys> keys = {};
    std::uint32_t programmes = 0;
    bool is_removed = false;
    std::optional<Notice> last_farewell = {};
  };
  struct Farewell {
    std::size_t member;
    Notice notice;
    int repeats;
  };
  // A grant gets its keys only as it goes out, so it cannot outlast its epoch.
  struct Entry {
    std::size_t member;
    Notice notice;
  };

  static void list_grants(const Programme& programme, Turn turn, std::vector<Entry>& entries);
  std::size_t put_ahead(std::span<const Entry> entries);
  bool complete(Entry& entry) const;

  const Programmes& programmes_;
  cells::CellSealer& sealer_;
  std::map<std::size_t, Member> members_;
  std::map<std::string, std::size_t> numbers_;  // by fingerprint
  std::size_t next_member_ = 0;
  std::size_t listed_ = 0;  // members who are not removed
  std::vector<Farewell> farewells_;
  std::deque<std::vector<Entry>> cells_;
  std::size_t round_length_ = 1;
};

}  // namespace mkmr::audience
