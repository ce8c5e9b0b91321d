#include <map>
#include <utility>

#include "core/base/clock.hpp"
#include "core/records/run_screen.hpp"
#include "core/wire/air/cell_format.hpp"
#include "core/wire/audience/audience_reader.hpp"
#include "core/wire/cells/cell_opener.hpp"
#include "core/wire/cells/part_counter.hpp"
#include "core/wire/cells/part_reader.hpp"
#include "core/wire/segment/sequencer.hpp"

namespace mkmr::cells {
namespace {

// No number of cells shows that a key is not on air, but this long without one of its own does. In microseconds.
constexpr std::uint64_t kPatience = 10'000'000;

// A cell is verified and decrypted. Its part is screened if its run is new, and put in order by the owner's own count.
// Notices and the cells of programmes go to an AudienceReader.
class CellReader : public WireReader {
 public:
  explicit CellReader(const Shared& shared)
      : shared_(shared),
        opener_(shared.key),
        screen_(shared.admission, trial_reader, std::bind_front(&CellReader::put_in_order, this)),
        sequencer_({shared.options.reorder, shared.options.late_join}, shared.statistics,
                   std::bind_front(&CellReader::accept, this)),
        parts_(shared.deliveries, &shared.admission) {}

  bool push(Segment& cell) override {
    const auto verified = opener_.verify(cell);
    if (!verified) {
      if (!runs_.contains(cell.header().run.salt)) ++unclaimed_;
      return kind_of(cell.words().first<kCellWords>()) == Kind::kProgramme && audience_.push(cell);
    }
    audience_.open_waiting();
    unclaimed_ = 0;
    waiting_since_.reset();
    KnownRun& run = runs_[cell.header().run.salt];
    if (cell.header().sequence < run.next_cell) {
      ++shared_.statistics.repeated;
      return true;
    }
    Secret<std::uint8_t> bytes = opener_.decrypt(*verified, std::move(spare_));
    const PartHeader part = PartHeader::read(bytes);
    if (part.type == PartHeader::kGrant || part.type == PartHeader::kFarewell) {
      audience_.take_notice(cell.header(), std::move(bytes));
      return true;
    }
    const std::optional<Header> header =
        part.type <= PartHeader::kEndMark ? run.counter.place(cell.header(), part) : std::nullopt;
    if (!header) return true;
    Part placed{*header, cell.header().sequence, cell.repaired_bits != 0, std::move(bytes)};
    const bool is_screened = !sequencer_.expects(*header) && screen_.must_screen(header->run);
    is_screened ? screen_.push(*header, std::move(placed)) : put_in_order(std::move(placed), 0);
    return true;
  }

  void deliver(bool stop_waiting) override {
    audience_.open_waiting();
    const std::int64_t now = read_clock(shared_.options.clock);
    // Other owners' cells may keep the link from ever falling silent.
    stop_waiting ? sequencer_.flush() : sequencer_.limit_wait(now);
    audience_.deliver(stop_waiting, now);
    if (unclaimed_ == 0) return;
    if (!waiting_since_) waiting_since_ = now;
    if (elapsed(*waiting_since_, now) >= kPatience) count_foreign();
  }

  void finish() override {
    count_foreign();
    audience_.finish();
  }
  [[nodiscard]] bool is_revoked() const override { return audience_.is_revoked(); }
  [[nodiscard]] std::vector<std::string> channels() const override { return audience_.channels(); }

 private:
  using Part = PlacedPart;
  struct KnownRun {
    PartCounter counter;
    std::uint64_t next_cell = 0;  // all before it have been read or given up
  };

  static RunScreen<Part>::Reader trial_reader(const Run& /*run*/, std::deque<Delivery>& output, Inbox::Judge& judge) {
    return [reader = std::make_shared<PartReader>(output, &judge)](const Part& part) { reader->read(part.bytes); };
  }

  void count_foreign() { shared_.statistics.foreign += std::exchange(unclaimed_, 0); }

  void put_in_order(Part part, std::uint64_t first) {
    const Header header = part.header;
    const bool repaired = part.repaired;
    sequencer_.push(header, repaired, std::move(part), first);
  }

  void accept(Part&& part, const Arrival& arrival) {
    if (shared_.admission.failure()) return;
    if (arrival.starts_run) {
      audience_.break_off();
      parts_.start_run(arrival.run);
    }
    // The end mark's other cells may lie before this one.
    if (!part.header.last) runs_[part.header.run.salt].next_cell = part.cell + 1;
    shared_.admission.pass_segment(part.header, arrival);
    parts_.read(part.bytes);
    spare_ = std::move(part.bytes);
  }

  Shared shared_;
  CellOpener opener_;
  std::map<Salt, KnownRun> runs_;  // that a tag has proved
  RunScreen<Part> screen_;
  Sequencer<Part> sequencer_;
  PartReader parts_;
  audience::AudienceReader audience_{shared_};
  Secret<std::uint8_t> spare_;   // the memory of the last part
  std::uint64_t unclaimed_ = 0;  // cells of other runs since the key's last own
  std::optional<std::int64_t> waiting_since_;
};

}  // namespace

std::unique_ptr<WireReader> make_reader(const WireReader::Shared& shared) {
  return std::make_unique<CellReader>(shared);
}

}  // namespace mkmr::cells
