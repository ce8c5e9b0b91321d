#include "core/base/crypto.hpp"

#include <openssl/core_names.h>
#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <openssl/kdf.h>
#include <openssl/modes.h>
#include <openssl/rand.h>
#include <sodium.h>

#include <algorithm>
#include <cstring>
#include <string>

#include "mkmr/error.hpp"

namespace mkmr {
namespace {

template <class T>
using Owned = std::unique_ptr<T, void (*)(T*)>;

void require(bool succeeded, const char* what) {
  if (!succeeded) throw Error(std::string("OpenSSL cannot provide ") + what, "check OpenSSL's configuration");
}

// Fetching takes a global lock, so it happens once.
struct Algorithms {
  Owned<EVP_MD> sha256{EVP_MD_fetch(nullptr, "SHA256", nullptr), EVP_MD_free};
  Owned<EVP_MAC> hmac{EVP_MAC_fetch(nullptr, "HMAC", nullptr), EVP_MAC_free};
  Owned<EVP_KDF> hkdf{EVP_KDF_fetch(nullptr, "HKDF", nullptr), EVP_KDF_free};
  Owned<EVP_CIPHER> aes128{EVP_CIPHER_fetch(nullptr, "AES-128-CTR", nullptr), EVP_CIPHER_free};
  Owned<EVP_CIPHER> aes256{EVP_CIPHER_fetch(nullptr, "AES-256-CTR", nullptr), EVP_CIPHER_free};
  Owned<EVP_CIPHER> aes_block{EVP_CIPHER_fetch(nullptr, "AES-256-ECB", nullptr), EVP_CIPHER_free};
};

const Algorithms& algorithms() {
  static const Algorithms all;
  require(all.sha256 && all.hmac && all.hkdf && all.aes128 && all.aes256 && all.aes_block,
          "SHA-256, HMAC, HKDF and AES");
  return all;
}

void start_sodium() {
  static const bool is_started = sodium_init() >= 0;
  if (!is_started) throw Error("libsodium cannot start");
}

OSSL_PARAM octets(const char* name, Bytes value) {
  return OSSL_PARAM_construct_octet_string(name, const_cast<std::uint8_t*>(value.data()), value.size());
}

OSSL_PARAM with_sha256() {
  return OSSL_PARAM_construct_utf8_string(OSSL_ALG_PARAM_DIGEST, const_cast<char*>("SHA256"), 0);
}

}  // namespace

template <>
struct StateOf<Hmac> {
  Owned<EVP_MAC_CTX> context{EVP_MAC_CTX_new(algorithms().hmac.get()), EVP_MAC_CTX_free};
};

template <>
struct StateOf<Gmac> {
  using AesBlock = std::array<std::uint8_t, 16>;

  // A tag without its block would give the key away, and C stands between here and any caller.
  void encrypt(const std::uint8_t* in, std::uint8_t* out, std::size_t size) const {
    int written = 0;
    if (EVP_EncryptUpdate(aes.get(), out, &written, in, static_cast<int>(size)) != 1) std::abort();
  }

  // Blocks that GCM is going to ask for, from `next` on, and what AES makes of them.
  std::vector<AesBlock> expected;
  Secret<AesBlock> encrypted;
  std::size_t next = 0;
  Owned<EVP_CIPHER_CTX> aes{EVP_CIPHER_CTX_new(), EVP_CIPHER_CTX_free};
  Owned<GCM128_CONTEXT> gcm{nullptr, CRYPTO_gcm128_release};
};

template <>
struct StateOf<AesStream> {
  Owned<EVP_CIPHER_CTX> context{EVP_CIPHER_CTX_new(), EVP_CIPHER_CTX_free};
};

void random_bytes(MutableBytes out) {
  require(RAND_priv_bytes_ex(nullptr, out.data(), out.size(), 0) == 1, "random bytes");
}

bool equal_in_constant_time(Bytes a, Bytes b) {
  return a.size() == b.size() && CRYPTO_memcmp(a.data(), b.data(), a.size()) == 0;
}

Digest sha256(std::initializer_list<Bytes> parts) {
  const Owned<EVP_MD_CTX> context(EVP_MD_CTX_new(), EVP_MD_CTX_free);
  require(context && EVP_DigestInit_ex2(context.get(), algorithms().sha256.get(), nullptr) == 1, "SHA-256");
  for (const Bytes part : parts) require(EVP_DigestUpdate(context.get(), part.data(), part.size()) == 1, "SHA-256");
  Digest digest;
  require(EVP_DigestFinal_ex(context.get(), digest.data(), nullptr) == 1, "SHA-256");
  return digest;
}

Hmac::Hmac(Bytes key) : state_(new_state<Hmac>()) {
  const std::array parameters{with_sha256(), OSSL_PARAM_construct_end()};
  require(state_->context && EVP_MAC_init(state_->context.get(), key.data(), key.size(), parameters.data()) == 1,
          "HMAC");
}

void Hmac::compute(Bytes message, std::span<std::uint8_t, sizeof(Digest)> out) {
  std::size_t size = 0;
  require(EVP_MAC_init(state_->context.get(), nullptr, 0, nullptr) == 1 &&
              EVP_MAC_update(state_->context.get(), message.data(), message.size()) == 1 &&
              EVP_MAC_final(state_->context.get(), out.data(), &size, out.size()) == 1,
          "HMAC");
}

Gmac::Gmac() : state_(new_state<Gmac>()) {
  require(state_->aes &&
              EVP_EncryptInit_ex2(state_->aes.get(), algorithms().aes_block.get(), nullptr, nullptr, nullptr) == 1,
          "AES");
}

// For a message of a kilobyte, OpenSSL's GCM takes half as long through this interface as through EVP.
void Gmac::set_key(Bytes key) {
  using AesBlock = StateOf<Gmac>::AesBlock;
  const block128_f encrypt_block = [](const unsigned char* in, unsigned char* out, const void* opaque) {
    auto& state = *static_cast<StateOf<Gmac>*>(const_cast<void*>(opaque));
    if (state.next == state.expected.size() || std::memcmp(in, &state.expected[state.next], sizeof(AesBlock)) != 0)
      return state.encrypt(in, out, sizeof(AesBlock));
    std::memcpy(out, &state.encrypted[state.next++], sizeof(AesBlock));
  };
  state_->next = state_->expected.size();
  require(EVP_EncryptInit_ex2(state_->aes.get(), nullptr, key.data(), nullptr, nullptr) == 1, "AES");
  if (state_->gcm) return CRYPTO_gcm128_init(state_->gcm.get(), state_.get(), encrypt_block);
  state_->gcm.reset(CRYPTO_gcm128_new(state_.get(), encrypt_block));
  require(state_->gcm != nullptr, "GCM");
}

// GCM asks for the nonce with a counter of 1.
void Gmac::expect(std::span<const Nonce> nonces) {
  auto& state = *state_;
  state.expected.assign(nonces.size(), {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1});
  for (std::size_t i = 0; i < nonces.size(); ++i) std::memcpy(&state.expected[i], &nonces[i], sizeof(Nonce));
  state.encrypted.resize(nonces.size());
  state.next = 0;
  const Bytes blocks = bytes_of(state.expected);
  state.encrypt(blocks.data(), mutable_bytes_of(state.encrypted).data(), blocks.size());
}

Gmac::Tag Gmac::tag(const Nonce& nonce, Bytes message) {
  Tag result{};
  CRYPTO_gcm128_setiv(state_->gcm.get(), bytes_of(nonce).data(), sizeof nonce);
  require(CRYPTO_gcm128_aad(state_->gcm.get(), message.data(), message.size()) == 0, "GCM");
  CRYPTO_gcm128_tag(state_->gcm.get(), mutable_bytes_of(result).data(), sizeof result);
  return result;
}

void hkdf_sha256(Bytes key, Bytes salt, Bytes info, MutableBytes out) {
  const Owned<EVP_KDF_CTX> context(EVP_KDF_CTX_new(algorithms().hkdf.get()), EVP_KDF_CTX_free);
  const std::array parameters{with_sha256(), octets(OSSL_KDF_PARAM_KEY, key), octets(OSSL_KDF_PARAM_SALT, salt),
                              octets(OSSL_KDF_PARAM_INFO, info), OSSL_PARAM_construct_end()};
  require(context && EVP_KDF_derive(context.get(), out.data(), out.size(), parameters.data()) == 1, "HKDF");
}

Signer::Signer() : key_(crypto_sign_ed25519_SECRETKEYBYTES) {
  static_assert(sizeof(PublicKey) == crypto_sign_ed25519_PUBLICKEYBYTES &&
                sizeof(Signature) == crypto_sign_ed25519_BYTES);
  start_sodium();
  Secret<std::uint8_t> seed(crypto_sign_ed25519_SEEDBYTES);
  random_bytes(seed);
  crypto_sign_ed25519_seed_keypair(public_key_.data(), key_.data(), seed.data());
}

Signature Signer::sign(Bytes message) const {
  Signature signature{};
  crypto_sign_ed25519_detached(mutable_bytes_of(signature).data(), nullptr, message.data(), message.size(),
                               key_.data());
  return signature;
}

bool is_signed_by(const PublicKey& key, Bytes message, const Signature& signature) {
  start_sodium();
  return crypto_sign_ed25519_verify_detached(bytes_of(signature).data(), message.data(), message.size(), key.data()) ==
         0;
}

AesStream::AesStream() : state_(new_state<AesStream>()) { require(state_->context != nullptr, "AES"); }

void AesStream::start(Bytes key, std::uint64_t index) {
  std::array<std::uint8_t, 16> counter{};
  for (std::size_t i = 0; i < 8; ++i) counter[i] = static_cast<std::uint8_t>(index >> (56 - 8 * i));
  const auto& cipher = key.size() == 16 ? algorithms().aes128 : algorithms().aes256;
  // Naming the cipher would make OpenSSL set it up anew.
  const bool is_new = EVP_CIPHER_CTX_get0_cipher(state_->context.get()) != cipher.get();
  require(EVP_EncryptInit_ex2(state_->context.get(), is_new ? cipher.get() : nullptr, key.data(), counter.data(),
                              nullptr) == 1,
          "AES");
}

void AesStream::fill(MutableBytes out) {
  alignas(64) static constexpr std::array<std::uint8_t, 4096> kZeros{};
  while (!out.empty()) {
    const int size = static_cast<int>(std::min(out.size(), kZeros.size()));
    int written = 0;
    require(EVP_EncryptUpdate(state_->context.get(), out.data(), &written, kZeros.data(), size) == 1, "AES");
    out = out.subspan(size);
  }
}

}  // namespace mkmr
