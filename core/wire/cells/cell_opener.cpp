#include "core/wire/cells/cell_opener.hpp"

#include <utility>

namespace mkmr::cells {
namespace {

constexpr std::size_t kKeptRuns = 4;

}  // namespace

CellOpener::CellOpener(Bytes key, const std::optional<PublicKey>& signer) : signer_(signer), hint_key_(key, role()) {
  key_.assign(key.begin(), key.end());
}

std::uint32_t CellOpener::hint_for(const Salt& salt, std::uint64_t number, const OwnerKeys* known) {
  if (known != nullptr) return hints_.of(known->serial(), known->hint_seed(), number);
  if (std::exchange(unproven_salt_, salt) != salt) {
    hint_key_.seed_for(salt, unproven_seed_);
    ++unproven_serial_;
  }
  return unproven_hints_.of(unproven_serial_, unproven_seed_, number);
}

bool CellOpener::has_right_tag(const OwnerKeys& keys, ConstCell cell, std::uint64_t number, std::size_t place) {
  alignas(64) std::array<std::uint32_t, kCellWords> covered;
  std::copy(cell.begin(), cell.end(), covered.begin());
  clear_tags(covered);
  if (std::exchange(mac_owner_, keys.serial()) != keys.serial()) mac_.set_key(keys.tag_key());
  return equal_in_constant_time(bytes_of(mac_.tag(nonce_of(number, place), bytes_of(covered))),
                                bytes_of(tag_at(cell, place)));
}

template <class IsSignedBy>
std::optional<CellOpener::Verified> CellOpener::verify(const Segment& segment, IsSignedBy is_signed) {
  const ConstCell cell = segment.words().first<kCellWords>();
  if ((kind_of(cell) == Kind::kProgramme) != signer_.has_value()) return std::nullopt;
  const Salt& salt = segment.header().run.salt;
  const std::uint64_t number = segment.header().sequence;
  const auto known =
      std::find_if(proven_.begin(), proven_.end(), [&](const OwnerKeys& keys) { return keys.salt() == salt; });
  const bool is_known = known != proven_.end();
  const std::uint32_t hint = hint_for(salt, number, is_known ? &*known : nullptr);
  std::list<OwnerKeys> fresh;
  for (std::size_t place = 0; place < rules_of(kind_of(cell)).places; ++place) {
    if (hint_at(cell, place) != hint) continue;
    if (!is_known && fresh.empty()) fresh.emplace_back(key_, role(), salt);
    if (!has_right_tag(is_known ? *known : fresh.front(), cell, number, place)) continue;
    // Each member of a programme can make its tags.
    if (signer_ && !is_signed(*signer_)) return std::nullopt;
    is_known ? proven_.splice(proven_.begin(), proven_, known) : proven_.splice(proven_.begin(), fresh);
    if (proven_.size() > kKeptRuns) proven_.pop_back();
    return Verified(cell, number, place);
  }
  return std::nullopt;
}

std::optional<CellOpener::Verified> CellOpener::verify(const Segment& segment) {
  return verify(segment,
                [&](const PublicKey& key) { return has_right_signature(segment.words().first<kCellWords>(), key); });
}

std::optional<CellOpener::Verified> CellOpener::verify(SignedCell& cell) {
  return verify(cell.segment(), [&](const PublicKey& key) { return cell.is_signed_by(key); });
}

const PublicKey* CellOpener::signer_of(const Segment& segment) {
  const PublicKey* signer = nullptr;
  verify(segment, [&](const PublicKey& key) {
    signer = &key;
    return false;
  });
  return signer;
}

const OwnerKeys& CellOpener::keys_for(const Verified& cell) {
  proven_.front().derive_rows(kCellRows / rules_of(kind_of(cell.cell_)).places, key_sampler_);
  return proven_.front();
}

Secret<std::uint8_t> CellOpener::decrypt(const Verified& cell, Secret<std::uint8_t> part) {
  const KindRules& rules = rules_of(kind_of(cell.cell_));
  const CellCipher::Cells one{cell.number_, 1, rules.columns, elements_.data()};
  unpack(cell.cell_, elements_.data());
  if (rules.places == 1) {
    cipher_.decrypt(keys_for(cell), one);
  } else {
    cipher_.decrypt_row(keys_for(cell), cell.place_, one);
    for (std::size_t column = 0; column < rules.columns; ++column)
      elements_[column] = elements_[column * kCellRows + cell.place_];
  }
  const std::size_t count = round_up(rules.part_bytes() / 3, kCellRows);
  part.resize(3 * count + 4);
  kernels().cells.read_messages(elements_.data(), count, part.data());
  part.resize(rules.part_bytes());
  return part;
}

}  // namespace mkmr::cells
