#include "core/scheme/engine.hpp"

#include <algorithm>
#include <cstring>

#include "core/base/prefetch.hpp"

namespace mkmr {
namespace {

// With fewer chains than this, most lanes of a tile would be idle.
constexpr std::size_t kFewestInStep = 3;
// Rows of a whole polynomial would all fall in the same sets of the cache.
constexpr std::size_t kRingStride = kRingDegree + 16;

template <class T>
T* at_least(Secret<T>& buffer, std::size_t size) {
  if (buffer.size() < size) buffer.resize(size);
  return buffer.data();
}

}  // namespace

void Engine::encrypt(const Run& run, RowKeys keys, std::size_t columns, std::span<const Chain> chains) {
  list_keys(keys);
  const KeyLayout layout(run.shape);
  const std::size_t rows = keys.size();
  const std::size_t width = round_up(columns, kTileColumns);
  const std::size_t samples = round_up(columns, kNoiseBatch);
  const bool in_step = !run.shape.short_keys() || chains.size() >= kFewestInStep;
  std::int32_t* noise = at_least(noise_, samples);
  Element* sums = at_least(sums_, rows * width);
  at_least(first_columns_, chains.size() * rows);

  for (std::size_t index = 0; index < chains.size(); ++index) {
    const Chain& chain = chains[index];
    for (std::size_t row = 0; row < rows; ++row) {
      noise_source_.gaussian({noise, samples});
      const Element* message = chain.message + row * columns;
      for (std::size_t i = 0; i < columns; ++i) sums[row * width + i] = add(message[i], from_signed(noise[i]));
    }
    filler_.start(run.salt, chain.sequence, {&first_columns_[index * rows], rows});
    add_filler_share(layout, width, sums);
    if (in_step) {
      for (std::size_t row = 0; row < rows; ++row)
        std::copy_n(sums + row * width, columns, chain.ciphertext + row * columns);
    } else {
      chain_alone(columns, &first_columns_[index * rows], chain.ciphertext);
    }
  }
  if (in_step) chain_in_step(run.shape, columns, chains);
}

void Engine::decrypt(const Run& run, std::uint64_t sequence, std::span<const Element> ciphertext, RowKeys keys,
                     std::size_t first_row, Element* noisy) {
  const KeyLayout layout(run.shape);
  const std::size_t rows = run.shape.rows;
  const std::size_t columns = ciphertext.size() / rows;
  const std::size_t width = round_up(columns, column_step(run.shape));
  const std::size_t stride = run.shape.is_ring() ? kRingStride : width;
  Element* masks = at_least(sums_, keys.size() * stride);
  std::fill_n(masks, keys.size() * stride, 0);
  list_keys(keys);

  filler_.start(run.salt, sequence, {at_least(first_columns_, rows), rows});
  if (run.shape.is_ring()) {
    add_ring_share(keys, masks);
  } else {
    add_filler_share(layout, width, masks);
  }

  Element* previous = at_least(previous_, round_up(rows, 2) * width);
  for (std::size_t row = 0; row < rows; ++row) {
    previous[row * width] = first_columns_[row];
    std::copy_n(&ciphertext[row * columns], columns - 1, previous + row * width + 1);
  }
  add_payload_share(run.shape, previous, width, masks, stride);

  for (std::size_t row = 0; row < keys.size(); ++row) {
    const Element* sent = &ciphertext[(first_row + row) * columns];
    std::transform(sent, sent + columns, masks + row * stride, noisy + row * columns,
                   [](Element a, Element b) { return subtract(a, b); });
  }
}

void Engine::list_keys(RowKeys keys) {
  limbs_.clear();
  wide_keys_.clear();
  for (const RowKey* key : keys) {
    limbs_.push_back(key->limbs.data());
    wide_keys_.push_back(key->wide.data());
  }
}

void Engine::add_ring_share(RowKeys keys, Element* sums) {
  std::array<std::int32_t, kRingDegree> a;
  filler_.polynomial(a);
  double* filler = at_least(ring_filler_, kPreparedFillerSize);
  double* product = at_least(ring_product_, kRingRowsAtOnce * kRingDegree);
  kernels_.ring.prepare_filler(a.data(), filler);
  for (std::size_t row = 0; row < keys.size(); row += kRingRowsAtOnce) {
    const std::size_t count = std::min(kRingRowsAtOnce, keys.size() - row);
    const std::array polynomials{keys[row]->polynomial.data(), keys[row + count - 1]->polynomial.data()};
    kernels_.ring.multiply({polynomials, count, filler, product, sums + row * kRingStride, kRingStride});
  }
}

// Expands only as many tiles as the kernel takes at once, so that they are still in the cache when it reads them.
void Engine::add_filler_share(const KeyLayout& layout, std::size_t width, Element* sums) {
  if (layout.filler_pairs == 0) return;
  for (std::size_t column = 0, count = 0; column < width; column += count * kTileColumns) {
    count = std::min(kernels_.tiles_at_once, (width - column) / kTileColumns);
    const std::size_t size = count * layout.filler_pairs * kLimbsPerPair;
    filler_.next_tiles({at_least(tiles_, size), size});
    for (std::size_t limb = 0; limb < layout.limbs; ++limb) {
      kernels_.multiply({limbs_.data(), limbs_.size(), layout.filler_offset(limb), tiles_.data(), count,
                         layout.filler_pairs, layout.run, static_cast<int>(limb) * KeyLayout::kLimbBits, sums + column,
                         width});
    }
  }
}

void Engine::add_payload_share(const Shape& shape, const Element* columns, std::size_t width, Element* sums,
                               std::size_t stride) {
  if (!shape.short_keys()) {
    const std::size_t depth = round_up(shape.rows, kWideRun);
    std::int32_t* entries = at_least(centred_, depth * width + 1);
    std::transform(columns, columns + shape.rows * width, entries, [](Element a) { return centred(a); });
    return kernels_.multiply_wide({wide_keys_.data(), wide_keys_.size(), entries, depth, width, sums});
  }
  const KeyLayout layout(shape);
  const std::size_t count = width / kTileColumns;
  const std::size_t size = layout.payload_pairs * kLimbsPerPair;
  std::int16_t* tiles = at_least(tiles_, count * size);
  for (std::size_t tile = 0; tile < count; ++tile) {
    kernels_.make_tile(columns + tile * kTileColumns, width, layout.payload_pairs, tiles + tile * size);
  }
  kernels_.multiply({limbs_.data(), limbs_.size(), 0, tiles, count, layout.payload_pairs, layout.run, 0, sums, stride});
}

void Engine::chain_alone(std::size_t columns, Element* previous, Element* ciphertext) {
  const std::size_t rows = limbs_.size();
  const std::size_t width = round_up(columns, kTileColumns);
  std::int16_t* strips = at_least(strips_, rows * rows);
  for (std::size_t row = 0; row < rows; ++row) {
    std::int16_t* strip = strips + row / kStripRows * kStripRows * rows + row % kStripRows * 2;
    const std::int16_t* key = limbs_[row];
    for (std::size_t k = 0; k < rows; k += 2) std::memcpy(strip + k * kStripRows, key + k, 2 * sizeof *key);
  }

  // The kernel wants each column in one piece, so a tile's worth of them is turned over at a time.
  const Element* sums = sums_.data();
  Element* turned = at_least(current_, kTileColumns * rows);
  for (std::size_t first = 0; first < columns; first += kTileColumns) {
    const std::size_t count = std::min(kTileColumns, columns - first);
    for (std::size_t row = 0; row < rows; ++row) {
      for (std::size_t i = 0; i < kTileColumns; ++i) turned[i * rows + row] = sums[row * width + first + i];
    }
    for (std::size_t i = 0; i < count; ++i) {
      kernels_.multiply_column(strips, rows, i == 0 ? previous : turned + (i - 1) * rows, turned + i * rows);
    }
    std::copy_n(turned + (count - 1) * rows, rows, previous);
    for (std::size_t row = 0; row < rows; ++row) {
      for (std::size_t i = 0; i < count; ++i) ciphertext[row * columns + first + i] = turned[i * rows + row];
    }
  }
}

// Each chain is one column of a matrix, so a step of all the chains is a matrix product. The ciphertexts start as the
// sums of all else.
void Engine::chain_in_step(const Shape& shape, std::size_t columns, std::span<const Chain> chains) {
  constexpr std::size_t kAtOnce = 16;  // a line of the cache
  const std::size_t rows = shape.rows;
  const std::size_t lanes = column_step(shape);
  // The padding keeps the steps out of each other's sets of the cache.
  const std::size_t step = round_up(rows, 2) * lanes + kAtOnce;
  // Step 0 is the column before those at work.
  Element* steps = at_least(current_, (kAtOnce + 1) * step);
  for (std::size_t index = 0; index < chains.size(); ++index) {
    for (std::size_t row = 0; row < rows; ++row) steps[row * lanes + index] = first_columns_[index * rows + row];
  }
  for (std::size_t first = 0; first < columns; first += kAtOnce) {
    const std::size_t count = std::min(kAtOnce, columns - first);
    const auto for_each_element = [&](auto move) {
      for (std::size_t row = 0; row < rows; ++row) {
        for (std::size_t index = 0; index < chains.size(); ++index) {
          Element* own = chains[index].ciphertext + row * columns + first;
          prefetch(own, 2 * columns * sizeof *own, 2 * kAtOnce * sizeof *own);
          for (std::size_t i = 0; i < count; ++i) move(own[i], steps[(i + 1) * step + row * lanes + index]);
        }
      }
    };
    for_each_element([](Element own, Element& in_step) { in_step = own; });
    for (std::size_t i = 0; i < count; ++i)
      add_payload_share(shape, steps + i * step, lanes, steps + (i + 1) * step, lanes);
    for_each_element([](Element& own, Element in_step) { own = in_step; });
    std::copy_n(steps + count * step, step, steps);
  }
}

}  // namespace mkmr
