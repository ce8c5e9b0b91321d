#include "core/parity/sliding/sliding_writer.hpp"

#include <cmath>
#include <utility>

#include "core/parity/parity_encoder.hpp"
#include "mkmr/error.hpp"

namespace mkmr::sliding {
namespace {

// A longer window mends more, but a loss that it cannot mend spoils it for longer, and so does a late start.
constexpr std::size_t kMostCovered = 512;
constexpr std::size_t kLeastCovered = 64;
constexpr double kCoveredSeconds = 1;
// A relay repeats the grants of a split broadcast under their old numbers. More in a row than this are the stream
// itself, behind a cell with a false number.
constexpr std::size_t kMostOldNotices = 1024;

// Adds the percentage that it is given, and a few cells more where the source pauses or ends.
class ShareWriter : public ParityEncoder {
 public:
  ShareWriter(unsigned percent, PacketSink sink) : window_(std::move(sink)) { window_.percent = percent; }

  void write(const Packets& cells, const Moment& moment) override {
    cells.for_each([&](Bytes cell) {
      const bool is_last = window_.add_data(cell, moment.live ? std::optional(moment.now) : std::nullopt);
      is_open_ = true;
      if ((owed_ += window_.percent) >= 100) pay();
      if (is_last) finish();
    });
    last_write_ = moment.now;
    reminders_ = 0;
    window_.send();
  }

  // The next cells would bring the parity for the last ones too late.
  bool poll(const Moment& moment) override {
    constexpr double kSilence = 0.25;
    if (!is_open_ || reminders_ == 2 || moment.now - last_write_ < kSilence * (1 + reminders_)) return false;
    ++reminders_;
    window_.add_parity(divide_up(window_.percent, 15));
    return window_.send();
  }

  // It pays ahead, so that frequent pauses add nothing.
  void settle() override {
    if (owed_ > 0) pay();
    window_.send();
  }

  void finish() override {
    constexpr std::size_t kOutageCells = 28;  // as 20 datagrams of 1316 bytes hit, and one to spare
    if (std::exchange(is_open_, false)) window_.add_parity(divide_up(kOutageCells * window_.percent, 30));
    owed_ = 0;
    window_.send();
  }

  [[nodiscard]] bool owes_parity() const override { return is_open_; }

  bool set_percent(unsigned percent) override {
    window_.percent = percent;
    return true;
  }

 private:
  void pay() {
    window_.add_parity();
    owed_ -= 100;
  }

  WindowWriter window_;
  int owed_ = 0;  // in hundredths of a cell
  bool is_open_ = false;
  double last_write_ = 0;
  int reminders_ = 0;
};

}  // namespace

bool WindowWriter::add_data(Bytes cell, std::optional<double> live_time) {
  const double now = live_time.value_or(0);
  std::array<std::uint32_t, cells::kCellWords> words{};
  if (cell.size() == kCellBytes) {
    for (std::size_t at = 0; at < words.size(); at += kBlockWords) kernels().copy_values(&cell[4 * at], &words[at]);
  }
  const std::optional<Header> header = cells::read_header(words.data());
  if (!header) throw Error("sliding parity needs whole data cells", "write them as a Broadcaster or a Repairer does");
  const bool is_same_run = has_cells() && header->run.salt == salt_;
  const bool is_old = is_same_run && header->sequence <= last_;
  old_notices_ = is_old && cells::kind_of(words) == cells::Kind::kEightOwners ? old_notices_ + 1 : 0;
  const bool is_repeat =
      is_old && (last_ - header->sequence < window_.size() || (old_notices_ != 0 && old_notices_ <= kMostOldNotices));
  if (!is_repeat) {
    if (!is_same_run || header->sequence != last_ + 1) window_.clear();
    salt_ = header->run.salt;
    run_ = mark_of(words);
    last_ = header->sequence;
    // Two relays then give different equations, which a merge can pool. A recording's stay the same, for experiments.
    if (!is_same_run && live_time) random_bytes(mutable_bytes_of(std::span(&seed_, 1)));
    if (!is_same_run) add_parity();
    window_.push_back({symbol_of(words), now});
  }
  while (window_.size() > (now - window_.front().time > kCoveredSeconds ? kLeastCovered : kMostCovered))
    window_.pop_front();
  added_.insert(added_.end(), cell.begin(), cell.end());
  return header->last && !is_repeat;
}

void WindowWriter::add_parity(std::size_t count) {
  std::vector<std::uint8_t*> symbols;
  symbols.reserve(window_.size());
  for (Covered& cell : window_) symbols.push_back(cell.symbol.data());
  for (std::array<std::uint32_t, cells::kCellWords> words; count > 0; --count) {
    ParityCell parity{run_, last_, window_.size(), seed_++, percent};
    parity.sum = combine(parity.coefficients(), symbols);
    parity.write(words);
    added_.insert(added_.end(), bytes_of(words).begin(), bytes_of(words).end());
  }
}

bool WindowWriter::send() {
  if (added_.empty()) return false;
  sink_({added_, kCellBytes, true, true});
  added_.clear();
  return true;
}

}  // namespace mkmr::sliding

std::unique_ptr<mkmr::ParityEncoder> mkmr::sliding_encoder(unsigned percent, PacketSink sink) {
  return std::make_unique<sliding::ShareWriter>(percent, std::move(sink));
}
