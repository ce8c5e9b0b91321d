#pragma once

// What a key becomes in the air profile. An owner is whoever has rows in a cell.

#include "core/scheme/sampler.hpp"
#include "core/scheme/shape.hpp"
#include "mkmr/key.hpp"

namespace mkmr {

// Their keys are derived under different labels.
enum class Role : std::uint8_t { kRecipient, kProgramme };

// It takes no HKDF to get from this to a run's hints, so a cell with a made-up salt costs a receiver little.
class HintKey {
 public:
  HintKey(Bytes key, Role role);
  // Takes 32 bytes.
  void seed_for(const Salt& salt, Secret<std::uint8_t>& seed) {
    mac_.compute(cell_salt(salt), std::span(seed).first<32>());
  }

 private:
  Hmac mac_;
};

// Modulo the number of buckets, it is the one that holds a member's notices.
std::uint32_t bucket_number(const Key& key, const Salt& salt);

// One owner's keys in one run.
class OwnerKeys {
 public:
  static constexpr std::size_t kDimension = kCellShape.dimension();

  OwnerKeys(Bytes key, Role role, const Salt& salt);
  OwnerKeys(const Key& key, const Salt& salt) : OwnerKeys(key.bytes(), Role::kRecipient, salt) {}

  [[nodiscard]] const Salt& salt() const { return salt_; }
  // Differs between all that the process makes, and is never 0. It names them in caches.
  [[nodiscard]] std::uint64_t serial() const { return serial_; }
  [[nodiscard]] Bytes hint_seed() const { return hint_seed_; }
  [[nodiscard]] Bytes tag_key() const { return Bytes(secrets_).last(32); }

  // Makes sure of the first `count` row keys.
  void derive_rows(std::size_t count, Sampler& sampler);
  [[nodiscard]] std::size_t rows() const { return entries_.size() / kDimension; }
  // Column after column, in the paper's order: those for the payload rows come first.
  [[nodiscard]] std::span<const std::int8_t> entries() const { return entries_; }
  [[nodiscard]] std::int8_t entry(std::size_t row, std::size_t column) const { return entries_[column * rows() + row]; }

 private:
  Salt salt_;
  std::uint64_t serial_;
  Secret<std::uint8_t> hint_seed_{32};
  Secret<std::uint8_t> secrets_{64};  // the row seed, then the tag key
  Secret<std::int8_t> entries_;
};

// An owner's hints for the cells of one polynomial at a time.
class Hints {
 public:
  static constexpr int kBits = 27;

  // `serial` stands for the seed.
  std::uint32_t of(std::uint64_t serial, Bytes seed, std::uint64_t cell);

 private:
  AesStream stream_;
  std::pair<std::uint64_t, std::uint64_t> held_ = {};  // the serial and the polynomial
  std::array<std::uint32_t, kCellsPerPolynomial> hints_{};
};

}  // namespace mkmr
