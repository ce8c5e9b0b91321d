#pragma once

// The paper's equation on cells: v_i = m_i + S v_(i-1) + e_i, of which the top 25 bits are sent.
// Elements lie as in kernels/cells.hpp, and each cell takes kCellElements of them however many columns it has.

#include <optional>

#include "core/scheme/owner_keys.hpp"

namespace mkmr {

// What is public of the cells that share a polynomial.
struct CellFiller {
  void expand(const Salt& its_salt, std::uint64_t its_polynomial, AesStream& stream);
  // The cell's whole matrix, from v_0 on and row after row.
  [[nodiscard]] std::vector<std::int64_t> ciphertext(std::uint64_t cell, std::span<const std::uint32_t> sent) const;

  std::optional<Salt> salt;
  Digest seed{};
  std::uint64_t polynomial = 0;
  std::array<std::int32_t, kRingDegree> coefficients{};
  std::array<std::uint32_t, kCellsPerPolynomial * kCellRows> starts{};  // t of each cell's v_0
};

// Keeps the products that it has made, for the next cells. Use an object from one thread at a time.
class CellCipher {
 public:
  // Cells that follow each other within one polynomial.
  struct Cells {
    std::uint64_t first;
    std::size_t count;
    std::size_t columns;
    std::uint32_t* elements;
  };
  using RowOwners = std::array<const OwnerKeys*, kCellRows>;

  explicit CellCipher(const Kernels& level = kernels()) : kernels_(level), noise_(level) {}

  // Makes a message of each three bytes, and adds fresh noise. Both spans are padded to kMessageBatch elements, and
  // the bytes by four more.
  void add_noise(Bytes plain, std::span<Element> noisy) { noise_.noisy_messages(plain, noisy); }

  // These two turn noisy messages into t. The first takes all rows from one owner. The second takes one cell, with each
  // owner's first row key in their place. Where that is null, the row comes out random.
  void encrypt(const OwnerKeys& owner, const Cells& cells) { kernels_.cells.encrypt(chains_of(owner, cells)); }
  void encrypt_rows(const Salt& salt, const RowOwners& owners, const Cells& cell);
  // These turn t into noisy messages, which give away the key. The second does so for one row alone.
  void decrypt(const OwnerKeys& owner, const Cells& cells) { kernels_.cells.decrypt(chains_of(owner, cells)); }
  void decrypt_row(const OwnerKeys& owner, std::size_t place, const Cells& cell);

  // From a stream that nobody else can reproduce.
  void fill_secretly(MutableBytes out) { dummies_.fill(out); }

 private:
  struct PreparedKeys {
    std::uint64_t serial = 0;
    Secret<double> square{kCellRows * kCellRows};
    Secret<double> polynomials{kCellRows * kRingDegree};
  };

  void select_polynomial(const Salt& salt, std::uint64_t cell);
  const PreparedKeys& prepared(const OwnerKeys& owner);
  CellChains chains_of(const OwnerKeys& owner, const Cells& cells);
  void set_row(const OwnerKeys& owner, std::size_t place, const Cells& cell);
  CellChains chains(const double* square, const double* masks, const Cells& cells) const;

  const Kernels& kernels_;
  Sampler noise_;
  AesStream dummies_ = AesStream::unpredictable();
  AesStream public_stream_;
  CellFiller filler_;
  Secret<std::int32_t> entries_{kRingDegree};
  Secret<double> scratch_{2 * kRingDegree};

  // For cells with one owner.
  std::vector<PreparedKeys> keys_;
  std::size_t next_evicted_ = 0;
  bool has_cell_filler_ = false;
  Secret<double> cell_filler_{kRingDegree};
  std::uint64_t masks_owner_ = 0;
  Secret<double> masks_;

  // For single rows, which take the ring profile's product.
  bool has_row_filler_ = false;
  Secret<double> row_filler_{kPreparedFillerSize};
  Secret<Element> row_product_{kRingDegree};
  Secret<double> row_square_{kCellRows * kCellRows};
  Secret<double> row_masks_{kCellElements};
};

}  // namespace mkmr
