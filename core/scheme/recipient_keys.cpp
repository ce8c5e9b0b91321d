#include "core/scheme/recipient_keys.hpp"

#include <string>

namespace mkmr {
namespace {

void derive(const Key& key, const Run& run, std::string label, MutableBytes out) {
  label +=
      {static_cast<char>(run.shape.profile), static_cast<char>(run.shape.rows), static_cast<char>(run.shape.rows >> 8)};
  hkdf_sha256(key.bytes(), run.salt, bytes_of(label), out);
}

Secret<std::int16_t> split_into_limbs(const Secret<Element>& key, const Shape& shape) {
  constexpr std::int32_t kMask = (1 << KeyLayout::kLimbBits) - 1;
  const KeyLayout layout(shape);
  Secret<std::int16_t> limbs(layout.size());
  for (std::size_t k = shape.short_keys() ? 0 : shape.rows; k < (shape.is_ring() ? shape.rows : key.size()); ++k) {
    const std::size_t position = k < shape.rows ? k : layout.filler_offset(0) + k - shape.rows;
    std::int32_t rest = centred(key[k]);
    for (std::size_t limb = 0; limb < layout.limbs; ++limb) {
      const std::int32_t part = ((rest + kMask / 2) & kMask) - kMask / 2;
      limbs[layout.payload_offset(limb) + position] = static_cast<std::int16_t>(part);
      rest = (rest - part) >> KeyLayout::kLimbBits;
    }
  }
  return limbs;
}

RowKey for_kernels(const Secret<Element>& key, const Shape& shape, const Kernels& level) {
  RowKey row{split_into_limbs(key, shape), {}, {}};
  if (!shape.short_keys()) {
    row.wide.resize(round_up(shape.rows, kWideRun));
    std::transform(key.data(), key.data() + shape.rows, row.wide.begin(), centred);
  }
  if (shape.is_ring()) {
    Secret<std::int32_t> coefficients(kRingDegree);
    std::transform(&key[shape.rows], key.data() + key.size(), coefficients.begin(), centred);
    row.polynomial.resize(kPreparedKeySize);
    level.ring.prepare_key(coefficients.data(), row.polynomial.data());
  }
  return row;
}

}  // namespace

void limit_ring_key(std::span<std::int32_t> entries) {
  std::int32_t squares = 0;
  for (std::int32_t& entry : entries) {
    squares += entry * entry;
    entry &= (squares - kMaxRingKeySquares - 1) >> 31;
  }
}

RecipientKeys::RecipientKeys(const Key& key, const Run& run) : run_(run) {
  derive(key, run, "mkmr 1 rows", row_seed_);
  derive(key, run, "mkmr 1 tag", tag_key_);
  derive(key, run, "mkmr 1 hint", mutable_bytes_of(std::span(&hint_, 1)));
  hint_ &= kModulus;
}

Secret<Element> RecipientKeys::row_key(std::size_t index, Sampler& sampler) const {
  Secret<Element> key(run_.shape.dimension());
  sampler.start(row_seed_, index);
  if (run_.shape.short_keys()) {
    Secret<std::int32_t> entries(round_up(key.size(), kNoiseBatch));
    sampler.gaussian(entries);
    if (run_.shape.is_ring()) limit_ring_key(std::span(entries).subspan(run_.shape.rows, kRingDegree));
    std::transform(entries.data(), entries.data() + key.size(), key.begin(), from_signed);
  } else {
    sampler.uniform(key);
  }
  return key;
}

RowKey RecipientKeys::prepare_row(std::size_t index, Sampler& sampler) const {
  return for_kernels(row_key(index, sampler), run_.shape, sampler.level());
}

void RecipientKeys::prepare(std::size_t count, Sampler& sampler) {
  while (rows_.size() < count) rows_.push_back(prepare_row(rows_.size(), sampler));
  rows_.resize(count);
}

}  // namespace mkmr
