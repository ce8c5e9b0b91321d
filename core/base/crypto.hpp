#pragma once

// The primitives, from OpenSSL unless they say otherwise. tools/web/wasm has those that a browser needs, from BearSSL.

#include <array>
#include <cstdint>
#include <initializer_list>
#include <memory>

#include "mkmr/support/bytes.hpp"
#include "mkmr/support/secret.hpp"

namespace mkmr {

// What the library behind a primitive keeps for it.
template <class Primitive>
struct StateOf;
template <class Primitive>
using State = std::unique_ptr<StateOf<Primitive>, void (*)(StateOf<Primitive>*)>;

template <class Primitive>
State<Primitive> new_state() {
  return {new StateOf<Primitive>(), [](StateOf<Primitive>* state) { delete state; }};
}

using Digest = std::array<std::uint8_t, 32>;

void random_bytes(MutableBytes out);
bool equal_in_constant_time(Bytes a, Bytes b);
Digest sha256(std::initializer_list<Bytes> parts);
void hkdf_sha256(Bytes key, Bytes salt, Bytes info, MutableBytes out);

// HMAC-SHA-256 of many messages under one key.
class Hmac {
 public:
  explicit Hmac(Bytes key);
  void compute(Bytes message, std::span<std::uint8_t, sizeof(Digest)> out);

 private:
  State<Hmac> state_;
};

inline Digest hmac_sha256(Bytes key, Bytes message) {
  Digest tag;
  Hmac(key).compute(message, tag);
  return tag;
}

// AES-256-GCM with nothing to encrypt. A key must meet each nonce once.
class Gmac {
 public:
  using Tag = std::array<std::uint32_t, 4>;
  using Nonce = std::array<std::uint32_t, 3>;

  Gmac();
  void set_key(Bytes key);
  // Makes the next tags under this key faster, if they have these nonces.
  void expect(std::span<const Nonce> nonces);
  Tag tag(const Nonce& nonce, Bytes message);

 private:
  State<Gmac> state_;
};

// Ed25519, from libsodium, which takes half the time of OpenSSL 3.0.
using PublicKey = std::array<std::uint8_t, 32>;
using Signature = std::array<std::uint32_t, 16>;

class Signer {
 public:
  // Draws a new key.
  Signer();
  [[nodiscard]] const PublicKey& public_key() const { return public_key_; }
  [[nodiscard]] Signature sign(Bytes message) const;

 private:
  Secret<std::uint8_t> key_;
  PublicKey public_key_{};
};

bool is_signed_by(const PublicKey& key, Bytes message, const Signature& signature);

// The key stream of AES-CTR, with a key of 16 or 32 bytes.
class AesStream {
 public:
  AesStream();
  // A stream that nobody else can reproduce.
  static AesStream unpredictable() {
    Secret<std::uint8_t> key(32);
    random_bytes(key);
    AesStream stream;
    stream.start(key, 0);
    return stream;
  }

  // The first counter block is `index` as a big-endian 64-bit number, then eight zero bytes.
  void start(Bytes key, std::uint64_t index);
  void fill(MutableBytes out);

 private:
  State<AesStream> state_;
};

}  // namespace mkmr
