#include "core/scheme/owner_keys.hpp"

#include <atomic>
#include <string>

#include "core/scheme/recipient_keys.hpp"

namespace mkmr {
namespace {

std::string label(Role role, const char* purpose) {
  return std::string(role == Role::kProgramme ? "mkmr 3 programme " : "mkmr 3 ") + purpose;
}

Secret<std::uint8_t> hint_key_of(Bytes key, Role role) {
  Secret<std::uint8_t> hint_key(32);
  hkdf_sha256(key, Salt(), bytes_of(label(role, "hint")), hint_key);
  return hint_key;
}

std::atomic<std::uint64_t> serials = 0;

}  // namespace

HintKey::HintKey(Bytes key, Role role) : mac_(hint_key_of(key, role)) {}

std::uint32_t bucket_number(const Key& key, const Salt& salt) {
  std::uint32_t number = 0;
  hkdf_sha256(key.bytes(), cell_salt(salt), bytes_of(label(Role::kRecipient, "bucket")),
              mutable_bytes_of(std::span(&number, 1)));
  return number;
}

OwnerKeys::OwnerKeys(Bytes key, Role role, const Salt& salt) : salt_(salt), serial_(++serials) {
  HintKey(key, role).seed_for(salt, hint_seed_);
  hkdf_sha256(key, cell_salt(salt), bytes_of(label(role, "keys")), secrets_);
}

void OwnerKeys::derive_rows(std::size_t count, Sampler& sampler) {
  static_assert(kNoiseBound <= INT8_MAX);
  if (rows() >= count) return;
  Secret<std::int8_t> entries(count * kDimension);
  Secret<std::int32_t> key(round_up(kDimension, kNoiseBatch));
  for (std::size_t row = 0; row < count; ++row) {
    sampler.start(Bytes(secrets_).first(32), row);
    sampler.gaussian(key);
    limit_ring_key(std::span(key).subspan(kCellRows, kRingDegree));
    for (std::size_t column = 0; column < kDimension; ++column)
      entries[column * count + row] = static_cast<std::int8_t>(key[column]);
  }
  entries_ = std::move(entries);
}

std::uint32_t Hints::of(std::uint64_t serial, Bytes seed, std::uint64_t cell) {
  const std::pair wanted(serial, cell / kCellsPerPolynomial);
  if (held_ != wanted) {
    stream_.start(seed, wanted.second);
    stream_.fill(mutable_bytes_of(hints_));
    held_ = wanted;
  }
  return hints_[cell % kCellsPerPolynomial] & ((1U << kBits) - 1);
}

}  // namespace mkmr
