#include <algorithm>
#include <random>
#include <utility>

#include "core/wire/air/cell_format.hpp"
#include "core/wire/cells/cell_sealer.hpp"
#include "core/wire/cells/fixed_schedule.hpp"
#include "core/wire/cells/part.hpp"
#include "core/wire/cells/part_queue.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr::cells {
namespace {

// What a part holds of records, after its headers.
constexpr std::size_t kUsualCellBytes = kMaxPartBytes - 20;
constexpr std::size_t kUsualRowBytes = 72;

struct Recipient {
  Key key;
  PartQueue queue;
  std::optional<OwnerKeys> keys = {};

  CellSealer::Place next_part() {
    return {&keys.value(), [this](const PartRoom& part) { queue.take(part); }};
  }
  // What is left after the full cells.
  [[nodiscard]] std::size_t rows_needed() const { return divide_up(queue.need() % kUsualCellBytes, kUsualRowBytes); }
};

// Decides who gets which cell.
class CellWriter : public WireWriter {
 public:
  CellWriter(std::span<const Key> keys, PacketSink sink, const EncryptorOptions& options)
      : clock_(options.clock), sealer_(std::move(sink), options.threads) {
    sealer_.start_run();
    id_ = RunId::first(sealer_.salt());
    list_recipients(keys);
  }

  Outbox& outbox(std::size_t recipient) override {
    if (recipient >= recipients_.size()) throw Error(concat("there is no recipient ", recipient));
    return recipients_[recipient].queue;
  }

  void encrypt() override {
    if (schedule_) return;
    // Where their keys cannot all stay prepared, an owner's turn is dear, and waits for more cells to pay for it.
    const bool are_many = recipients_.size() * kCellRows > kCellShape.rules().max_prepared_rows;
    add_full_cells(are_many ? kCellsPerPolynomial / 2 : 1);
    sealer_.send();
  }

  void flush() override {
    if (schedule_) return;
    keep_clocks_fresh();
    add_everything();
    sealer_.send();
  }

  void finish() override {
    end_run({});
    recipients_.clear();
  }
  [[nodiscard]] bool is_finished() const override { return recipients_.empty(); }

  void change_recipients(std::span<const Key> keys) override {
    if (id_.index == UINT32_MAX) throw Error("the recipients have changed too often", "start a new broadcast");
    end_run(keys);
    sealer_.start_run();
    ++id_.index;
    list_recipients(keys);
  }

  void fix_schedule(const CellRate& rate) override { schedule_.emplace(rate); }

  bool send_cells(std::size_t count) override {
    if (!schedule_) throw Error("send_cells() needs a fixed schedule", "call fix_schedule() first");
    keep_clocks_fresh();
    std::vector<PartQueue*> queues;
    for (Recipient& recipient : recipients_) queues.push_back(&recipient.queue);
    for (std::size_t i = 0; i < count; ++i) {
      const std::optional<std::size_t> next = schedule_->choose(queues, sealer_.next_number());
      next ? add_cell(recipients_[*next]) : sealer_.add(Kind::kOneOwner, {});
    }
    sealer_.send();
    return !schedule_->has_dropped();
  }

 private:
  void list_recipients(std::span<const Key> keys) {
    std::vector<Recipient> before = std::exchange(recipients_, {});
    for (const Key& key : keys) {
      const auto known = std::ranges::find(before, key, &Recipient::key);
      Recipient& recipient = recipients_.emplace_back(Recipient{
          key.clone(), known != before.end() ? std::move(known->queue) : PartQueue(clock_, sealer_.next_number())});
      recipient.queue.start_run(id_);
      recipient.keys.emplace(key, sealer_.salt());
    }
  }

  void keep_clocks_fresh() {
    for (Recipient& recipient : recipients_) recipient.queue.keep_clock_fresh();
  }

  void add_cell(Recipient& owner) { sealer_.add(Kind::kOneOwner, std::array{owner.next_part()}); }

  // Owner after owner, since each needs a product of their own in a polynomial.
  void add_full_cells(std::size_t least) {
    for (Recipient& owner : recipients_) {
      if (!owner.queue.fills(least * kMaxPartBytes)) continue;
      while (owner.queue.fills(kMaxPartBytes)) add_cell(owner);
    }
  }

  // Those who need the fewest rows share cells, as far as that takes fewer than padding a cell for each.
  static std::size_t count_sharing(std::span<Recipient* const> by_need) {
    std::size_t best = 0;
    for (std::size_t count = 1, rows = 0, fewest = by_need.size(); count <= by_need.size(); ++count) {
      const std::size_t longest = by_need[count - 1]->rows_needed();
      rows += longest;
      const std::size_t cells = std::max(longest, divide_up(rows, kCellRows)) + by_need.size() - count;
      if (cells < fewest) std::tie(best, fewest) = std::pair(count, cells);
    }
    return best;
  }

  void add_everything() {
    std::vector<Recipient*> waiting;
    for (Recipient& recipient : recipients_) {
      // The end of a large frame is not to wait behind the next owner's, for the little that sharing a cell would save.
      const bool is_large = recipient.queue.fills(kCellsPerPolynomial * kMaxPartBytes);
      while (is_large && recipient.queue.need() != 0) add_cell(recipient);
      if (recipient.queue.need() != 0) waiting.push_back(&recipient);
    }
    std::ranges::stable_sort(waiting, {}, &Recipient::rows_needed);
    const std::size_t sharing = schedule_ ? 0 : count_sharing(waiting);
    std::deque<Recipient*> turns;
    for (std::size_t i = 0; i < waiting.size(); ++i) {
      const std::size_t left = i < sharing ? waiting[i]->queue.need() % kUsualCellBytes : 0;
      while (waiting[i]->queue.need() > left) add_cell(*waiting[i]);
      if (waiting[i]->queue.need() != 0) turns.push_front(waiting[i]);
    }
    for (std::vector<CellSealer::Place> places; !turns.empty(); places.clear()) {
      for (std::size_t i = 0; i < std::min(turns.size(), kCellRows); ++i) places.push_back(turns[i]->next_part());
      sealer_.add(Kind::kEightOwners, places);
      for (std::size_t i = 0; i < places.size(); ++i, turns.pop_front()) {
        if (turns.front()->queue.need() != 0) turns.push_back(turns.front());
      }
    }
  }

  void end_run(std::span<const Key> staying) {
    std::vector<CellSealer::Place> marks;
    for (Recipient& recipient : recipients_) {
      recipient.queue.end_run(std::ranges::find(staying, recipient.key) != staying.end());
      marks.push_back(
          {&recipient.keys.value(), [&recipient](const PartRoom& part) { recipient.queue.mark_end(part); }});
    }
    add_everything();
    // In an order that tells nobody their place in the list.
    std::uint64_t seed = 0;
    random_bytes(mutable_bytes_of(std::span(&seed, 1)));
    std::shuffle(marks.begin(), marks.end(), std::mt19937_64(seed));
    const Kind kind = schedule_ ? Kind::kOneOwner : Kind::kEightOwners;
    const std::size_t places = rules_of(kind).places;
    for (std::uint64_t round = 0, due = 0; round < kEndMarks; ++round) {
      while (sealer_.next_number() < due) sealer_.add(kind, {});
      due = sealer_.next_number() + kEndMarkDistance;
      for (std::size_t at = 0; at < marks.size(); at += places)
        sealer_.add(kind, std::span(marks).subspan(at, std::min(places, marks.size() - at)));
    }
    sealer_.end_run();
  }

  WallClock clock_;
  CellSealer sealer_;
  RunId id_;
  std::vector<Recipient> recipients_;
  std::optional<FixedSchedule> schedule_;
};

}  // namespace

std::unique_ptr<WireWriter> make_writer(std::span<const Key> keys, PacketSink sink, const EncryptorOptions& options) {
  return std::make_unique<CellWriter>(keys, std::move(sink), options);
}

}  // namespace mkmr::cells
