#pragma once

#include <openssl/evp.h>

#include <array>
#include <memory>

#include "mkmr/key.hpp"
#include "mkmr/record.hpp"
#include "tools/benchmark/timing.hpp"

namespace mkmr::benchmark {

// Encrypts the next `count` of the records as SRTP would: with a nonce and a tag for each packet.
inline Task aes_gcm_on_packets(const std::vector<std::shared_ptr<const Record>>& records, std::size_t count) {
  const std::shared_ptr<EVP_CIPHER_CTX> context(EVP_CIPHER_CTX_new(), EVP_CIPHER_CTX_free);
  require(EVP_EncryptInit_ex2(context.get(), EVP_aes_256_gcm(), Key::generate().bytes().data(), nullptr, nullptr) == 1,
          "AES-GCM");
  return [records, count, context, nonce = std::array<std::uint64_t, 2>(), next = std::size_t{0}]() mutable {
    constexpr int kPacket = 1200;
    std::array<std::uint8_t, kPacket + 16> out{};
    for (std::size_t i = 0; i < count; ++i) {
      const std::vector<std::uint8_t>& data = records[next++ % records.size()]->data;
      for (std::size_t at = 0; at + kPacket <= data.size(); at += kPacket, ++nonce[0]) {
        int size = 0;
        EVP_EncryptInit_ex2(context.get(), nullptr, nullptr, reinterpret_cast<std::uint8_t*>(nonce.data()), nullptr);
        EVP_EncryptUpdate(context.get(), out.data(), &size, &data[at], kPacket);
        EVP_EncryptFinal_ex(context.get(), out.data(), &size);
        EVP_CIPHER_CTX_ctrl(context.get(), EVP_CTRL_GCM_GET_TAG, 16, &out[kPacket]);
      }
    }
  };
}

}  // namespace mkmr::benchmark
