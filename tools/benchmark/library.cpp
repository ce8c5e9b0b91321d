// Times one task through the library's public interface, and prints its best round in seconds.
// It compiles against mkmr 3 as well, so that against_release.py can race the two.
//
// usage: mkmr-library-speed TASK ROUNDS

#include <openssl/evp.h>
#include <openssl/rand.h>

#include <functional>
#include <map>

#include "mkmr/decryptor.hpp"
#include "mkmr/encryptor.hpp"
#include "mkmr/profile.hpp"
#include "tools/benchmark/timing.hpp"

namespace mkmr::benchmark {
namespace {

constexpr std::size_t kHdBytes = 1920 * 1080 * 3 / 2;

using Records = std::vector<std::shared_ptr<const Record>>;

// No profile's speed depends on what it encrypts.
Records random_records(std::size_t count, std::size_t bytes) {
  Records records;
  while (records.size() < count) {
    Record record{std::vector<std::uint8_t>(bytes)};
    require(RAND_bytes(record.data.data(), static_cast<int>(bytes)) == 1, "OpenSSL");
    records.push_back(std::make_shared<const Record>(std::move(record)));
  }
  return records;
}

std::vector<Key> new_keys(std::size_t count) {
  std::vector<Key> keys;
  while (keys.size() < count) keys.push_back(Key::generate());
  return keys;
}

// Too many for the caches, as a stream's are.
Records hd_pictures() { return random_records(16, kHdBytes); }

Task encrypt_four() {
  const auto encryptor = std::make_shared<Encryptor>(
      new_keys(4), [](std::span<const std::uint8_t>) {}, EncryptorOptions{Profile::kAir, 1});
  for (std::size_t i = 0; i < 4; ++i) encryptor->add_track(i, {});
  return [encryptor, pictures = hd_pictures(), next = std::size_t{0}]() mutable {
    for (std::size_t i = 0; i < 4; ++i) encryptor->write(i, 0, pictures[next++ % pictures.size()]);
    encryptor->flush();
  };
}

// As SRTP would: a nonce and a tag for each packet.
Task encrypt_with_gcm() {
  const std::shared_ptr<EVP_CIPHER_CTX> context(EVP_CIPHER_CTX_new(), EVP_CIPHER_CTX_free);
  require(EVP_EncryptInit_ex2(context.get(), EVP_aes_256_gcm(), Key::generate().bytes().data(), nullptr, nullptr) == 1,
          "AES-GCM");
  return [pictures = hd_pictures(), context, nonce = std::array<std::uint64_t, 2>(), next = std::size_t{0}]() mutable {
    constexpr int kPacket = 1200;
    std::array<std::uint8_t, kPacket + 16> out{};
    for (std::size_t i = 0; i < 4; ++i) {
      const std::vector<std::uint8_t>& data = pictures[next++ % pictures.size()]->data;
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

Task decrypt_one_of_four() {
  const auto keys = std::make_shared<const std::vector<Key>>(new_keys(4));
  const Records pictures = hd_pictures();
  std::vector<std::uint8_t> stream;
  Encryptor encryptor(*keys, [&](auto bytes) { stream.insert(stream.end(), bytes.begin(), bytes.end()); },
                      {Profile::kAir, 1});
  for (std::size_t i = 0; i < 4; ++i) encryptor.add_track(i, {});
  for (std::size_t i = 0; i < pictures.size(); ++i) {
    encryptor.write(i % 4, 0, pictures[i]);
    if (i % 4 == 3) encryptor.flush();
  }
  encryptor.finish();
  return [keys, pictures, stream = std::move(stream)] {
    constexpr std::size_t kChunk = 1 << 18;
    Decryptor decryptor(keys->front(), {.strict = true});
    std::size_t next = 0;
    for (std::size_t at = 0; at < stream.size() + kChunk; at += kChunk) {
      at < stream.size() ? decryptor.push(std::span(stream).subspan(at, std::min(kChunk, stream.size() - at)))
                         : decryptor.finish();
      while (const auto delivery = decryptor.next()) {
        if (!delivery->record) continue;
        require(delivery->record->data.back() == pictures[next]->data.back(), "the decryptor");
        next += 4;
      }
    }
    require(next == pictures.size(), "the decryptor");
  };
}

// A grey picture for each of 1024 keys, from the first key's setup to the end mark.
Task encrypt_as_the_paper() {
  constexpr std::uint32_t kSide = 512;
  return [pictures = random_records(kMaxRecipients, std::size_t{kSide} * kSide)] {
    Encryptor encryptor(new_keys(pictures.size()), [](std::span<const std::uint8_t>) {}, {Profile::kPaper, 2});
    for (std::size_t i = 0; i < pictures.size(); ++i)
      encryptor.write(i, encryptor.add_track(i, {"", Packing::kWindows, {{kSide, kSide}}}), pictures[i]);
    encryptor.finish();
  };
}

}  // namespace
}  // namespace mkmr::benchmark

int main(int argc, char** argv) try {
  using namespace mkmr::benchmark;  // NOLINT(google-build-using-namespace)
  const std::map<std::string, std::function<Task()>> tasks{{"encrypt", encrypt_four},
                                                           {"aes-gcm", encrypt_with_gcm},
                                                           {"decrypt", decrypt_one_of_four},
                                                           {"paper", encrypt_as_the_paper}};
  if (argc != 3 || !tasks.contains(argv[1])) throw mkmr::Error("usage: mkmr-library-speed TASK ROUNDS");
  mkmr::use_kernels(std::getenv("MKMR_SIMD"));
  std::cout << race(std::stoi(argv[2]), {tasks.at(argv[1])()})[0] << "\n";
  return 0;
} catch (const std::exception& error) {
  std::cerr << "benchmark: " << error.what() << "\n";
  return 1;
}
