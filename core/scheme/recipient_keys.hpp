#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "core/base/crypto.hpp"
#include "core/kernels/gaussian.hpp"
#include "core/scheme/sampler.hpp"
#include "core/scheme/shape.hpp"
#include "mkmr/key.hpp"
#include "mkmr/support/secret.hpp"

namespace mkmr {

// How a row key lies in memory: for each limb, its entries for the payload rows and then those for the filler rows,
// each part padded with a zero to whole pairs. A short key is one limb, and a uniform key three. A ring key has
// no entries for the filler here, and a uniform key none for the payload rows.
class KeyLayout {
 public:
  static constexpr int kLimbBits = 11;

  explicit constexpr KeyLayout(const Shape& shape)
      : limbs(shape.short_keys() ? 1 : 3),
        run(shape.short_keys() ? kShortRun : kUniformRun),
        payload_pairs(shape.short_keys() ? divide_up(shape.rows, 2) : 0),
        filler_pairs(shape.is_ring() ? 0 : divide_up(shape.filler_rows(), 2)) {}

  [[nodiscard]] constexpr std::size_t payload_offset(std::size_t limb) const {
    return limb * 2 * (payload_pairs + filler_pairs);
  }
  [[nodiscard]] constexpr std::size_t filler_offset(std::size_t limb) const {
    return payload_offset(limb) + 2 * payload_pairs;
  }
  [[nodiscard]] constexpr std::size_t size() const { return payload_offset(limbs); }

  std::size_t limbs;
  std::size_t run;  // see Product
  std::size_t payload_pairs;
  std::size_t filler_pairs;

 private:
  static constexpr std::int64_t kShortRun = 512;
  static constexpr std::int64_t kUniformRun = 32;
  static_assert(2 * kShortRun * kNoiseBound * 32768 <= INT32_MAX && 2 * kShortRun >= kMaxRows);
  // A uniform key's limbs lie in -1023..1024 and a column's in -32768..32767, so the extreme is the negative one.
  static_assert(2 * kUniformRun * (1 << (kLimbBits - 1)) * -32768 >= INT32_MIN);
};

// A row key, ready for the kernels.
struct RowKey {
  Secret<std::int16_t> limbs;
  Secret<std::int32_t> wide;  // a uniform key's entries for the payload rows, centred and padded to whole runs
  Secret<double> polynomial;  // a ring key's entries for the filler, which suit one level of the kernels only
};

// Zeroes the entries from the one at which their squares add up to more than kMaxRingKeySquares. By Chernoff's bound,
// that changes one key in 2^171.
void limit_ring_key(std::span<std::int32_t> entries);

// What one recipient's key becomes in one run.
class RecipientKeys {
 public:
  RecipientKeys(const Key& key, const Run& run);

  [[nodiscard]] const Run& run() const { return run_; }
  [[nodiscard]] std::uint32_t hint() const { return hint_; }
  [[nodiscard]] Digest tag(const Digest& segment_digest) const { return hmac_sha256(tag_key_, segment_digest); }
  // For many tags, as setting the key takes several times as long as one.
  [[nodiscard]] Hmac tag_mac() const { return Hmac(tag_key_); }

  // The key s of the recipient's index-th row, in the paper's order: payload rows first.
  [[nodiscard]] Secret<Element> row_key(std::size_t index, Sampler& sampler) const;
  // The same, ready for the sampler's level of the kernels.
  [[nodiscard]] RowKey prepare_row(std::size_t index, Sampler& sampler) const;

  // Keeps exactly the first `count` row keys prepared.
  void prepare(std::size_t count, Sampler& sampler);
  [[nodiscard]] std::size_t prepared() const { return rows_.size(); }
  [[nodiscard]] const RowKey* row(std::size_t index) const { return &rows_[index]; }

 private:
  Run run_;
  Secret<std::uint8_t> row_seed_{32};
  Secret<std::uint8_t> tag_key_{32};
  std::uint32_t hint_ = 0;
  std::vector<RowKey> rows_;
};

}  // namespace mkmr
