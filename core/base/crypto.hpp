#pragma once

// The primitives, all from OpenSSL.

#include <openssl/types.h>

#include <array>
#include <cstdint>
#include <initializer_list>
#include <memory>

#include "mkmr/support/bytes.hpp"

namespace mkmr {

using Digest = std::array<std::uint8_t, 32>;

void random_bytes(MutableBytes out);
bool equal_in_constant_time(Bytes a, Bytes b);
Digest sha256(std::initializer_list<Bytes> parts);
Digest hmac_sha256(Bytes key, Bytes message);
void hkdf_sha256(Bytes key, Bytes salt, Bytes info, MutableBytes out);

// The key stream of AES-CTR, with a key of 16 or 32 bytes.
class AesStream {
 public:
  AesStream();
  // A stream that nobody else can reproduce.
  static AesStream unpredictable();

  // The first counter block is `index` as a big-endian 64-bit number, then eight zero bytes.
  void start(Bytes key, std::uint64_t index);
  void fill(MutableBytes out);

 private:
  std::unique_ptr<EVP_CIPHER_CTX, void (*)(EVP_CIPHER_CTX*)> context_;
};

}  // namespace mkmr
