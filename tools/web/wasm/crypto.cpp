// The primitives that a receiver needs. BearSSL's AES is bitsliced and its GHASH multiplies, so neither looks a secret
// up in a table.

#include "core/base/crypto.hpp"

#include <bearssl.h>
#include <sodium/crypto_sign_ed25519.h>
#include <sodium/utils.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>

#include "mkmr/error.hpp"

namespace mkmr {
namespace {

template <class Context>
struct Wiped : Context {
  ~Wiped() { wipe(static_cast<Context*>(this), sizeof(Context)); }
};

}  // namespace

template <>
struct StateOf<Hmac> {
  Wiped<br_hmac_key_context> key;
};

template <>
struct StateOf<Gmac> {
  Wiped<br_aes_ct64_ctr_keys> aes;
  Wiped<br_gcm_context> gcm;
};

template <>
struct StateOf<AesStream> {
  static constexpr std::size_t kBatchBytes = 64;  // it encrypts four blocks at once

  void run(MutableBytes out) {
    std::fill(out.begin(), out.end(), 0);
    counter = br_aes_ct64_ctr_run(&aes, nonce.data(), counter, out.data(), out.size());
  }

  Wiped<br_aes_ct64_ctr_keys> aes;
  std::array<std::uint8_t, 12> nonce;
  std::uint32_t counter;
  Wiped<std::array<std::uint8_t, kBatchBytes>> batch;
  std::size_t unused;  // at the end of the batch
};

void random_bytes(MutableBytes out) {
  if (getentropy(out.data(), out.size()) != 0) throw Error("this browser cannot provide random bytes");
}

bool equal_in_constant_time(Bytes a, Bytes b) {
  return a.size() == b.size() && sodium_memcmp(a.data(), b.data(), a.size()) == 0;
}

Digest sha256(std::initializer_list<Bytes> parts) {
  Wiped<br_sha256_context> context;
  br_sha256_init(&context);
  for (const Bytes part : parts) br_sha256_update(&context, part.data(), part.size());
  Digest digest;
  br_sha256_out(&context, digest.data());
  return digest;
}

void hkdf_sha256(Bytes key, Bytes salt, Bytes info, MutableBytes out) {
  Wiped<br_hkdf_context> context;
  br_hkdf_init(&context, &br_sha256_vtable, salt.data(), salt.size());
  br_hkdf_inject(&context, key.data(), key.size());
  br_hkdf_flip(&context);
  br_hkdf_produce(&context, info.data(), info.size(), out.data(), out.size());
}

Hmac::Hmac(Bytes key) : state_(new_state<Hmac>()) {
  br_hmac_key_init(&state_->key, &br_sha256_vtable, key.data(), key.size());
}

void Hmac::compute(Bytes message, std::span<std::uint8_t, sizeof(Digest)> out) {
  Wiped<br_hmac_context> context;
  br_hmac_init(&context, &state_->key, 0);
  br_hmac_update(&context, message.data(), message.size());
  br_hmac_out(&context, out.data());
}

Gmac::Gmac() : state_(new_state<Gmac>()) {}

void Gmac::set_key(Bytes key) {
  br_aes_ct64_ctr_init(&state_->aes, key.data(), key.size());
  br_gcm_init(&state_->gcm, &state_->aes.vtable, br_ghash_ctmul64);
}

Gmac::Tag Gmac::tag(const Nonce& nonce, Bytes message) {
  Tag result{};
  br_gcm_reset(&state_->gcm, nonce.data(), sizeof nonce);
  br_gcm_aad_inject(&state_->gcm, message.data(), message.size());
  br_gcm_flip(&state_->gcm);
  br_gcm_get_tag(&state_->gcm, result.data());
  return result;
}

bool is_signed_by(const PublicKey& key, Bytes message, const Signature& signature) {
  return crypto_sign_ed25519_verify_detached(bytes_of(signature).data(), message.data(), message.size(), key.data()) ==
         0;
}

AesStream::AesStream() : state_(new_state<AesStream>()) {}

void AesStream::start(Bytes key, std::uint64_t index) {
  br_aes_ct64_ctr_init(&state_->aes, key.data(), key.size());
  for (std::size_t i = 0; i < 8; ++i) state_->nonce[i] = static_cast<std::uint8_t>(index >> (56 - 8 * i));
  state_->counter = 0;
  state_->unused = 0;
}

void AesStream::fill(MutableBytes out) {
  auto& state = *state_;
  while (!out.empty()) {
    std::size_t size = out.size() / state.batch.size() * state.batch.size();
    if (state.unused == 0 && size != 0) {
      state.run(out.first(size));
    } else {
      if (state.unused == 0) state.run({state.batch.data(), state.unused = state.batch.size()});
      size = std::min(out.size(), state.unused);
      std::copy_n(state.batch.end() - static_cast<std::ptrdiff_t>(state.unused), size, out.begin());
      state.unused -= size;
    }
    out = out.subspan(size);
  }
}

}  // namespace mkmr

// libsodium's own comes with all that initialises it.
extern "C" void sodium_misuse() { std::abort(); }
