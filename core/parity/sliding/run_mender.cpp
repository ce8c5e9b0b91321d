#include "core/parity/sliding/run_mender.hpp"

#include <algorithm>
#include <utility>

namespace mkmr::sliding {
namespace {

// The rest of the span is for windows that end beyond the newest cell, after an outage.
constexpr std::uint64_t kKeptBehind = kSpan * 3 / 4;
constexpr std::size_t kMostSpare = 512;

}  // namespace

RunMender::RunMender(RunMark run, std::uint64_t number, Mending& shared) : shared_(&shared), run_(run), known_(kSpan) {
  oldest_ = number - std::min(number, kKeptBehind);
  equations_.forget_before(oldest_);
}

bool RunMender::takes(const Segment& cell) const {
  return covers(cell.header().sequence) &&
         (salt_ ? *salt_ == cell.header().run.salt : mark_of(cell.words().first<cells::kCellWords>()) == run_);
}

bool RunMender::takes(const ParityCell& parity) const {
  return parity.run == run_ && covers(parity.last) && parity.first() >= oldest_;
}

std::uint64_t RunMender::distance_to(const Header& later) const {
  return front_ && salt_ == later.run.salt && later.sequence > newest_ ? later.sequence - newest_ - 1 : 0;
}

void RunMender::add(Segment cell) {
  const std::uint64_t number = cell.header().sequence;
  if (!salt_) start_ = next_ = number < kOpeningCells ? 0 : number;
  salt_ = cell.header().run.salt;
  move_to(number);
  const Symbol symbol = symbol_of(cell.words().first<cells::kCellWords>());
  if (Known* known = known_[number % kSpan].get(); known == nullptr) {
    learn(number, symbol, false);
    equations_.substitute(number, symbol);
  } else if (std::exchange(known->is_mended, false)) {
    if (std::exchange(known->symbol, symbol) == symbol) return;
    // It was mended from a forgery.
    held_.erase(number);
    equations_.clear();
  }
  pass(std::move(cell));
  take_solved();
  release(false);
}

void RunMender::add(const ParityCell& parity) {
  front_ = std::min(parity.first(), parity.last);
  std::uint64_t end = parity.last + 1;  // of what it lacks
  while (end > parity.first() && knows(end - 1)) --end;
  if (end > parity.first()) spare_.push_back(parity);
  if (spare_.size() > kMostSpare) spare_.pop_front();
  if (salt_ && end > std::max(parity.first(), start_) && shared_->budget > 0) {
    for (; !spare_.empty() && shared_->budget > 0; spare_.pop_front()) add_equation(spare_.front());
    take_solved();
  }
  release(false);
}

void RunMender::move_to(std::uint64_t newest) {
  newest_ = std::max(newest_, newest);
  if (newest_ - oldest_ <= kKeptBehind) return;
  while (newest_ - oldest_ > kKeptBehind) known_[oldest_++ % kSpan].reset();
  equations_.forget_before(oldest_);
}

void RunMender::add_equation(const ParityCell& parity) {
  if (!takes(parity)) return;
  // A row is as long as three symbols, and each may be used twice.
  shared_->budget -= static_cast<std::int64_t>(kLongestWindow / 16 + parity.length + 6 * equations_.size());
  auto row = std::make_unique<Equations::Row>();
  row->sum = parity.sum;
  std::vector<std::uint8_t> factors{1};
  std::vector<std::uint8_t*> symbols{row->sum.data()};
  std::uint64_t number = parity.first();
  for (const std::uint8_t coefficient : parity.coefficients()) {
    if (Known* known = known_[number % kSpan].get()) {
      factors.push_back(coefficient);
      symbols.push_back(known->symbol.data());
    } else {
      row->factors[number % kSpan] = coefficient;
    }
    ++number;
  }
  row->sum = combine(factors, symbols);
  equations_.add(std::move(row));
}

void RunMender::take_solved() {
  for (const auto& [number, symbol] : equations_.take_solved()) {
    std::optional<Segment> cell = cell_of(symbol, salt_.value_or(Salt()), number);
    // Whatever was forged has gone into the other rows too.
    if (!cell) {
      equations_.clear();
      continue;
    }
    learn(number, symbol, number >= start_);
    if (number < start_) continue;
    ++shared_->mended;
    cell->repaired_bits = 1;
    pass(std::move(*cell));
  }
}

void RunMender::learn(std::uint64_t number, const Symbol& symbol, bool is_mended) {
  known_[number % kSpan] = std::make_unique<Known>(Known{symbol, is_mended});
  if (number >= start_ && number < next_) --shared_->unmended;
}

void RunMender::pass(Segment cell) {
  const std::uint64_t number = cell.header().sequence;
  if (!front_ || number < next_) return shared_->ready.push_back(std::move(cell));
  // The wait is for the gaps, which showed when the first cell behind them came.
  const auto later = held_.upper_bound(number);
  held_.emplace_hint(later, number, Held{std::move(cell), later != held_.end() ? later->second.since : shared_->now});
}

bool RunMender::awaits(std::uint64_t number) const {
  const std::uint64_t front = front_.value_or(0);
  return covers(number) && held_.size() < kSpan && (number >= front || equations_.can_reach(number, front));
}

void RunMender::release(bool all) {
  for (; !held_.empty(); held_.erase(held_.begin())) {
    auto& [number, held] = *held_.begin();
    const double waited = shared_->now - held.since;
    for (; next_ < number; ++next_) {
      if (knows(next_)) continue;
      if (!all && waited < shared_->wait && awaits(next_)) return;
      ++shared_->unmended;
    }
    next_ = number + 1;
    shared_->longest_wait = std::max(shared_->longest_wait, waited);
    shared_->ready.push_back(std::move(held.cell));
  }
}

}  // namespace mkmr::sliding
