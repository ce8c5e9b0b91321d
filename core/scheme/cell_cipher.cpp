#include "core/scheme/cell_cipher.hpp"

#include <algorithm>
#include <utility>

namespace mkmr {
namespace {

constexpr std::size_t first_coefficient(std::uint64_t cell) { return cell % kCellsPerPolynomial * kCellColumns; }

}  // namespace

void CellFiller::expand(const Salt& its_salt, std::uint64_t its_polynomial, AesStream& stream) {
  if (salt != its_salt) seed = sha256({bytes_of(std::string_view("mkmr 3 filler")), cell_salt(its_salt)});
  salt = its_salt;
  polynomial = its_polynomial;
  stream.start(Bytes(seed).first(16), polynomial);
  stream.fill(mutable_bytes_of(coefficients));
  stream.fill(mutable_bytes_of(starts));
  for (std::int32_t& coefficient : coefficients) coefficient >>= 1;
  for (std::uint32_t& start : starts) start >>= 32 - kSentBits;
}

std::vector<std::int64_t> CellFiller::ciphertext(std::uint64_t cell, std::span<const std::uint32_t> sent) const {
  const std::size_t width = sent.size() / kCellRows + 1;
  std::vector<std::int64_t> matrix(OwnerKeys::kDimension * width);
  for (std::size_t column = 0; column < width; ++column) {
    const std::uint32_t* t =
        column == 0 ? &starts[cell % kCellsPerPolynomial * kCellRows] : &sent[(column - 1) * kCellRows];
    for (std::size_t row = 0; row < kCellRows; ++row) matrix[row * width + column] = from_sent(t[row]);
    const std::size_t i = first_coefficient(cell) + column;
    for (std::size_t k = 0; k < kRingDegree; ++k)
      matrix[(kCellRows + k) * width + column] =
          from_signed(k <= i ? coefficients[i - k] : -coefficients[i + kRingDegree - k]);
  }
  return matrix;
}

void CellCipher::select_polynomial(const Salt& salt, std::uint64_t cell) {
  if (filler_.salt == salt && filler_.polynomial == cell / kCellsPerPolynomial) return;
  filler_.expand(salt, cell / kCellsPerPolynomial, public_stream_);
  has_cell_filler_ = has_row_filler_ = false;
  masks_owner_ = 0;
}

// Preparing a key takes about as long as a product, and it is eight times as large after that. So few are kept.
const CellCipher::PreparedKeys& CellCipher::prepared(const OwnerKeys& owner) {
  constexpr std::size_t kMostKeys = kCellShape.rules().max_prepared_rows / kCellRows;
  const auto found =
      std::find_if(keys_.begin(), keys_.end(), [&](const PreparedKeys& keys) { return keys.serial == owner.serial(); });
  if (found != keys_.end()) return *found;
  PreparedKeys& keys = keys_.size() < kMostKeys ? keys_.emplace_back() : keys_[next_evicted_++ % kMostKeys];
  std::copy_n(owner.entries().begin(), keys.square.size(), keys.square.begin());
  kernels_.cells.prepare_keys(&owner.entries()[keys.square.size()], keys.polynomials.data());
  keys.serial = owner.serial();
  return keys;
}

CellChains CellCipher::chains(const double* square, const double* masks, const Cells& cells) const {
  return {square,         masks,         &filler_.starts[cells.first % kCellsPerPolynomial * kCellRows],
          cells.elements, cells.columns, cells.count};
}

CellChains CellCipher::chains_of(const OwnerKeys& owner, const Cells& cells) {
  select_polynomial(owner.salt(), cells.first);
  const PreparedKeys& keys = prepared(owner);
  if (!std::exchange(has_cell_filler_, true))
    kernels_.cells.prepare_filler(filler_.coefficients.data(), cell_filler_.data());
  masks_.resize(kCellRows * kRingDegree);
  if (std::exchange(masks_owner_, owner.serial()) != owner.serial())
    kernels_.cells.multiply(keys.polynomials.data(), cell_filler_.data(), masks_.data());
  return chains(keys.square.data(), &masks_[first_coefficient(cells.first) * kCellRows], cells);
}

void CellCipher::set_row(const OwnerKeys& owner, std::size_t place, const Cells& cell) {
  if (!std::exchange(has_row_filler_, true))
    kernels_.ring.prepare_filler(filler_.coefficients.data(), row_filler_.data());
  const std::size_t stride = owner.rows();
  const std::int8_t* key = &owner.entries()[kCellRows * stride];
  for (std::size_t k = 0; k < kRingDegree; ++k)
    entries_[k] = key[k * stride];  // NOLINT(bugprone-signed-char-misuse,cert-str34-c)
  kernels_.ring.prepare_key(entries_.data(), scratch_.data());
  std::fill(row_product_.begin(), row_product_.end(), 0);
  kernels_.ring.multiply({{scratch_.data()}, 1, row_filler_.data(), &scratch_[kRingDegree], row_product_.data(), 0});
  for (std::size_t k = 0; k < kCellRows; ++k) row_square_[k * kCellRows + place] = owner.entry(0, k);
  for (std::size_t column = 0; column < cell.columns; ++column)
    row_masks_[column * kCellRows + place] =
        static_cast<std::int32_t>(row_product_[first_coefficient(cell.first) + column]);
}

void CellCipher::encrypt_rows(const Salt& salt, const RowOwners& owners, const Cells& cell) {
  select_polynomial(salt, cell.first);
  fill_secretly(mutable_bytes_of(std::span(entries_).first(kCellElements)));
  std::copy_n(entries_.begin(), kCellElements, row_masks_.begin());
  std::fill(row_square_.begin(), row_square_.end(), 0);
  for (std::size_t place = 0; place < kCellRows; ++place) {
    if (owners[place] != nullptr) set_row(*owners[place], place, cell);
  }
  kernels_.cells.encrypt(chains(row_square_.data(), row_masks_.data(), cell));
}

void CellCipher::decrypt_row(const OwnerKeys& owner, std::size_t place, const Cells& cell) {
  select_polynomial(owner.salt(), cell.first);
  set_row(owner, place, cell);
  kernels_.cells.decrypt(chains(row_square_.data(), row_masks_.data(), cell));
}

}  // namespace mkmr
