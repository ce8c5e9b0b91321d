#include "core/scheme/filler.hpp"

#include <algorithm>
#include <string_view>

#include "core/kernels/kernels.hpp"

namespace mkmr {

void Filler::start(const Salt& salt, std::uint64_t sequence, std::span<Element> first_column) {
  const Digest digest = sha256({bytes_of(std::string_view("mkmr 1 filler")), salt, bytes_of(std::span(&sequence, 1))});
  const Bytes seed = Bytes(digest).first(16);
  stream_.start(seed, 1);
  stream_.fill(mutable_bytes_of(first_column));
  for (Element& element : first_column) element = reduce(element);
  stream_.start(seed, 0);
}

void Filler::polynomial(std::span<std::int32_t, kRingDegree> a) {
  stream_.fill(mutable_bytes_of(a));
  for (std::int32_t& coefficient : a) {
    const auto bits = static_cast<std::uint32_t>(coefficient);
    coefficient = centred(add(bits & kModulus, bits >> 31));
  }
}

std::vector<std::int64_t> whole_ciphertext(const Run& run, std::uint64_t sequence, std::span<const Element> payload) {
  const Shape& shape = run.shape;
  const std::size_t columns = payload.size() / shape.rows;
  const std::size_t width = columns + 1;
  std::vector<std::int64_t> matrix(shape.dimension() * width);
  std::vector<Element> first_column(shape.rows);
  Filler filler;
  filler.start(run.salt, sequence, first_column);
  for (std::size_t row = 0; row < shape.rows; ++row) {
    const auto sent = payload.subspan(row * columns, columns);
    matrix[row * width] = first_column[row];
    std::transform(sent.begin(), sent.end(), &matrix[row * width + 1], reduce);
  }
  if (shape.is_ring()) {
    std::array<std::int32_t, kRingDegree> a{};
    filler.polynomial(a);
    for (std::size_t k = 0; k < kRingDegree; ++k) {
      for (std::size_t column = 0; column < width; ++column) {
        const std::size_t power = (column - k) % (2 * kRingDegree);
        matrix[(shape.rows + k) * width + column] =
            from_signed(power < kRingDegree ? a[power] : -a[power - kRingDegree]);
      }
    }
    return matrix;
  }
  std::vector<std::int16_t> tile(divide_up(shape.filler_rows(), 2) * kLimbsPerPair);
  for (std::size_t column = 0; column < width; ++column) {
    if (column % kTileColumns == 0) filler.next_tiles(tile);
    for (std::size_t row = 0; row < shape.filler_rows(); ++row) {
      matrix[(shape.rows + row) * width + column] =
          from_limbs(tile[low_limb_at(row, column % kTileColumns)], tile[high_limb_at(row, column % kTileColumns)]);
    }
  }
  return matrix;
}

}  // namespace mkmr
