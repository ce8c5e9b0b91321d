#pragma once

#include <deque>

#include "core/wire/audience/programme.hpp"

namespace mkmr::audience {

// Holds the members' keys, and sends their notices round: eight to a cell, and each in a row of its own.
class NoticeBoard {
 public:
  NoticeBoard(Programmes& programmes, cells::CellSealer& sealer) : programmes_(programmes), sealer_(sealer) {}

  std::size_t add_member(const Key& key);
  // The key is kept until its farewells have gone out.
  void remove_member(std::size_t member);
  [[nodiscard]] bool has_member(std::size_t member) const;
  // When a programme's wanted members change.
  void count_programmes(const Members& before, const Members& after);
  // Returns the number of the member's new one.
  std::uint32_t count_subscription(std::size_t member) { return ++subscriptions_[members_.at(member).fingerprint]; }
  // At the end, no end mark reaches those who have no programme.
  void remove_those_without_programmes();
  // Wipes the keys that are done with. The sealer must have sent all its cells.
  void forget_removed();

  // The next notices go out in a new order, so that the roster does not tell whose a cell is.
  void shuffle() { is_shuffled_ = false; }
  // Counts the round for its epochs.
  void end_round();
  void start_round();
  // Drops the grants that have gone out before, from what is left of the round.
  void drop_repeats();
  // `epoch` is the first that is not the member's. Later rounds repeat it.
  void bid_farewell(const Programme& programme, const Seat& seat, std::uint32_t epoch);
  // Lists the grants of the epochs that have begun without any.
  void announce(const Programme& programme);
  // Puts what those two have listed ahead of the rest of the round, and returns the number of its cells.
  std::size_t put_ahead();

  // In place of rounds: makes the next cells a file of all grants and farewells. Returns the number of its buckets.
  std::size_t lay_out_file();
  // Whether a farewell has not been in a round or a file yet.
  [[nodiscard]] bool has_new_farewells() const;

  [[nodiscard]] std::size_t cells_left() const { return cells_.size(); }
  // In cells, and at least 1.
  [[nodiscard]] std::size_t round_length() const { return round_length_; }
  // Gives the sealer the next cell, which is a dummy if the round is over.
  void add_cell();

 private:
  struct Member {
    Key key;
    std::string fingerprint;
    std::optional<OwnerKeys> keys = {};
    std::uint32_t programmes = 0;
    std::uint32_t rank = 0;
    bool is_removed = false;
    std::optional<Notice> last_farewell = {};
    std::optional<std::uint32_t> bucket = {};  // as bucket_number() gives it
  };
  struct Farewell {
    std::size_t member;
    Notice notice;
    int repeats;
  };
  struct Entry {
    std::size_t member;
    Notice notice;
    std::shared_ptr<Epoch> epoch = {};  // of a grant
  };

  void list_grants(const Programme& programme, const std::shared_ptr<Epoch>& epoch);
  void list_farewells();
  void draw_ranks();
  std::vector<std::vector<Entry>> in_cells(std::vector<Entry> listed) const;
  bool complete(Entry& entry) const;

  Programmes& programmes_;
  cells::CellSealer& sealer_;
  std::map<std::size_t, Member> members_;
  std::map<std::string, std::size_t> numbers_;          // by fingerprint
  std::map<std::string, std::uint32_t> subscriptions_;  // the same, also of those who are forgotten
  std::size_t next_member_ = 0;
  std::size_t listed_ = 0;  // members who are not removed
  bool is_shuffled_ = false;
  std::vector<Farewell> farewells_;
  std::vector<Entry> entries_;  // that are in no cell yet
  std::deque<std::vector<Entry>> cells_;
  std::size_t round_length_ = 1;
};

}  // namespace mkmr::audience
