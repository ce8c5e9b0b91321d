#pragma once

// Enc and Dec on the tuned kernels. The filler's share of S v is one product for a whole chain, of matrices or of
// polynomials, and only the payload rows' share has to go column by column.

#include <cstddef>
#include <cstdint>
#include <span>

#include "core/kernels/kernels.hpp"
#include "core/scheme/filler.hpp"
#include "core/scheme/recipient_keys.hpp"
#include "core/scheme/sampler.hpp"
#include "mkmr/support/secret.hpp"

namespace mkmr {

using RowKeys = std::span<const RowKey* const>;

// Matrices have their rows one after another, and leave out v_0. The ciphertext may take the place of the message.
struct Chain {
  std::uint64_t sequence;
  const Element* message;
  Element* ciphertext;
};

// One thread's working memory.
class Engine {
 public:
  explicit Engine(const Kernels& level = kernels()) : kernels_(level), noise_source_(level) {}

  // The columns that the kernel for the payload rows takes at once.
  static std::size_t column_step(const Shape& shape) { return shape.short_keys() ? kTileColumns : kWideColumnStep; }
  // How many chains of this shape go faster when they run in step.
  static std::size_t chains_in_step(const Shape& shape) {
    return !shape.short_keys() || shape.rows > kExactRowStep ? column_step(shape) : 1;
  }

  // Enc, for at most column_step() chains with the same keys and length. Not for the ring profile.
  void encrypt(const Run& run, RowKeys keys, std::size_t columns, std::span<const Chain> chains);

  // Dec for the rows from `first_row` on. The result is message plus noise, which must never be shown.
  void decrypt(const Run& run, std::uint64_t sequence, std::span<const Element> ciphertext, RowKeys keys,
               std::size_t first_row, Element* noisy);

 private:
  void list_keys(RowKeys keys);
  void add_ring_share(RowKeys keys, Element* sums);
  void add_filler_share(const KeyLayout& layout, std::size_t width, Element* sums);
  void add_payload_share(const Shape& shape, const Element* columns, std::size_t width, Element* sums,
                         std::size_t stride);
  void chain_alone(std::size_t columns, Element* previous, Element* ciphertext);
  void chain_in_step(const Shape& shape, std::size_t columns, std::span<const Chain> chains);

  const Kernels& kernels_;
  Sampler noise_source_;
  Filler filler_;
  Secret<std::int32_t> noise_;
  Secret<Element> sums_;  // rows x columns with the columns padded to whole tiles
  Secret<Element> first_columns_;
  Secret<Element> previous_;
  Secret<Element> current_;
  Secret<std::int16_t> tiles_;
  Secret<std::int16_t> strips_;
  std::vector<const std::int16_t*> limbs_;
  Secret<std::int32_t> centred_;
  std::vector<const std::int32_t*> wide_keys_;
  Secret<double> ring_filler_;
  Secret<double> ring_product_;
};

}  // namespace mkmr
