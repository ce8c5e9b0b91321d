#include "core/wire/audience/subscription.hpp"

#include <algorithm>

namespace mkmr::audience {
namespace {

using cells::PartHeader;

// A sender prepares up to eight epochs, and may draw them anew.
constexpr std::size_t kMostKeys = 32;

}  // namespace

// Only who has been there from the first epoch knows at which count to begin.
Subscription::Subscription(const Notice& first, std::size_t reorder, bool late_join, Listener& listener)
    : programme_(first.programme),
      joined_(first.joined),
      late_join_(late_join),
      listener_(listener),
      sequencer_({reorder, late_join_ || joined_ != 0}, counts_, std::bind_front(&Subscription::accept, this)) {}

bool Subscription::take_grant(const Notice& grant) {
  const auto is_same = [&](const EpochKey& key) { return key.epoch == grant.epoch; };
  if (ended_ || grant.epoch < epoch_ || std::any_of(keys_.begin(), keys_.end(), is_same)) return false;
  const auto place =
      std::find_if(keys_.begin(), keys_.end(), [&](const EpochKey& key) { return key.epoch > grant.epoch; });
  keys_.emplace(place, grant);
  if (keys_.size() > kMostKeys) keys_.erase(std::next(keys_.begin()));  // the first may be in use
  return true;
}

void Subscription::take_farewell(const Notice& farewell, const Header& cell, Secret<std::uint8_t> part) {
  // Their first epoch never came, or a key that they were sent ahead has taken them past their last.
  ended_ = ended_ || farewell.epoch <= epoch_;
  keys_.remove_if([&](const EpochKey& key) { return key.epoch >= farewell.epoch; });
  put_in_order(cell, false, std::move(part), epoch_);
}

const PublicKey* Subscription::signer_of(const Segment& cell) {
  for (EpochKey& key : keys_) {
    if (const PublicKey* signer = key.opener.signer_of(cell)) return signer;
  }
  return nullptr;
}

bool Subscription::push(cells::SignedCell& signed_cell) {
  const Segment& cell = signed_cell.segment();
  for (EpochKey& key : keys_) {
    const auto verified = key.opener.verify(signed_cell);
    if (!verified) continue;
    if (cell.header().sequence < next_cell_) {
      ++counts_.repeated;
      pass_counts();
      return true;
    }
    Secret<std::uint8_t> bytes = key.opener.decrypt(*verified);
    if (bytes[0] <= PartHeader::kFirstOfEpoch)
      put_in_order(cell.header(), cell.repaired_bits != 0, std::move(bytes), key.epoch);
    return true;
  }
  return false;
}

void Subscription::put_in_order(const Header& cell, bool repaired, Secret<std::uint8_t> bytes, std::uint32_t epoch) {
  const std::optional<Header> header = ended_ ? std::nullopt : counter_.place(cell, PartHeader::read(bytes));
  if (header) sequencer_.push(*header, repaired, Part{{*header, cell.sequence, repaired, std::move(bytes)}, epoch});
  pass_counts();
}

void Subscription::accept(const Part& part, const Arrival& arrival) {
  if (std::exchange(begun_, true)) {
    counts_.lost = arrival.lost;
  } else if (!late_join_) {
    const bool is_start = part.epoch == joined_ && part.bytes[0] == PartHeader::kFirstOfEpoch;
    counts_.lost = joined_ == 0 ? arrival.lost : is_start ? 0 : 1;
    counts_.missing_starts = counts_.lost != 0 ? 1 : 0;
  }
  listener_.count(programme_, std::exchange(counts_, {}));
  epoch_ = std::max(epoch_, part.epoch);
  ended_ = part.header.last;
  if (!ended_) next_cell_ = part.cell + 1;
  parts_.read(part.bytes);
}

void Subscription::pass_counts() {
  if (counts_.repeated != 0) listener_.count(programme_, std::exchange(counts_, {}));
  keys_.remove_if([this](const EpochKey& key) { return ended_ || key.epoch < epoch_; });
}

void Subscription::stop_waiting() {
  sequencer_.flush();
  pass_counts();
}

void Subscription::limit_wait(std::int64_t now) {
  sequencer_.limit_wait(now);
  pass_counts();
}

}  // namespace mkmr::audience
