#include "core/wire/rows/row_finder.hpp"

#include <algorithm>

#include "core/scheme/engine.hpp"

namespace mkmr::rows {
namespace {

// A score is 128 times the logarithm of how much likelier elements are in the key's own rows than in others, where they
// are uniform.
constexpr std::int64_t kOneBit = 89;
constexpr std::int64_t kNoNoise = 237;  // 128 values against the sqrt(2 pi) sigma of the Gaussian
constexpr std::int64_t kDecisive = 40 * kOneBit;
static_assert(2 * kNoiseSigma * kNoiseSigma == 128);

// Without a branch, as the noise is secret. A pixel window hides its noise, but has only 24 of the 31 bits.
std::int64_t score_of(Element noisy, bool may_be_window) {
  const std::int64_t noise = std::int64_t{noisy % 128} - kNoiseBound;
  const std::int64_t as_bytes = kNoNoise - noise * noise;
  if (!may_be_window) return as_bytes;
  const std::int64_t is_window = (std::int64_t{add(noisy, kNoiseBound)} - (1 << 24) - 128) >> 63;
  return ((7 * kOneBit & is_window) | (as_bytes & ~is_window)) - kOneBit;
}

}  // namespace

std::optional<OwnedRows> RowFinder::choose(const Header& header, std::span<const Element> payload,
                                           const RecipientKeys& keys, std::span<const OwnedRows> candidates) {
  if (std::all_of(candidates.begin(), candidates.end(), [](const OwnedRows& owned) { return owned.rows == 0; })) {
    return candidates[0];
  }
  if (!entry_ && weighed_.insert(header.sequence).second) weigh(header, payload, keys, candidates);
  for (const OwnedRows& owned : candidates) {
    if (owned.entry == entry_) return owned;
  }
  return std::nullopt;
}

void RowFinder::weigh(const Header& header, std::span<const Element> payload, const RecipientKeys& keys,
                      std::span<const OwnedRows> candidates) {
  Sampler sampler;
  Engine engine;
  const RowKey first_key = keys.prepare_row(0, sampler);
  const std::array rows{&first_key};
  Secret<Element> noisy(header.columns);
  for (const OwnedRows& owned : candidates) {
    std::int64_t& score = scores_[owned.entry];
    if (owned.rows == 0) continue;
    engine.decrypt(header.run, header.sequence, payload, rows, owned.first_row, noisy.data());
    for (const Element element : noisy) score += score_of(element, header.run.shape.rules().info.packs_as_published);
  }
  const auto best = std::max_element(scores_.begin(), scores_.end(),
                                     [](const auto& a, const auto& b) { return a.second < b.second; });
  const auto is_close = [&](const auto& other) { return other.second > best->second - kDecisive; };
  if (std::count_if(scores_.begin(), scores_.end(), is_close) == 1) entry_ = best->first;
}

}  // namespace mkmr::rows
