// What a sender that runs for days still has in its memory.

#include <fcntl.h>
#include <gtest/gtest.h>
#include <unistd.h>

#include <fstream>
#include <sstream>

#include "core/scheme/owner_keys.hpp"
#include "core/scheme/recipient_keys.hpp"
#include "mkmr/support/secret.hpp"
#include "tests/core/support.hpp"

namespace mkmr::test {
namespace {

// A secret with its bits inverted, so that a search does not find the searcher's own copy.
Buffer inverted(Bytes secret) {
  Buffer bytes;
  for (const std::uint8_t byte : secret.first(16)) bytes.push_back(~byte);
  return bytes;
}

bool is_in_memory(const Buffer& inverted_secret) {
  const int memory = open("/proc/self/mem", O_RDONLY);
  std::ifstream maps("/proc/self/maps");
  Secret<char> copy(1 << 18);
  bool found = false;
  for (std::string line; !found && std::getline(maps, line);) {
    std::size_t start = 0;
    std::size_t end = 0;
    char dash = 0;
    std::string rights;
    std::istringstream(line) >> std::hex >> start >> dash >> end >> rights;
    if (!rights.starts_with("rw")) continue;
    // Pieces overlap by the secret's length.
    for (; !found && start < end; start += copy.size() - inverted_secret.size()) {
      const ssize_t size = pread(memory, copy.data(), std::min(copy.size(), end - start), static_cast<off_t>(start));
      for (ssize_t at = 0; !found && at + std::ssize(inverted_secret) <= size; at += 8) {
        found = std::equal(inverted_secret.begin(), inverted_secret.end(), &copy[at],
                           [](std::uint8_t a, std::uint8_t b) { return (a ^ b) == 0xff; });
      }
    }
  }
  close(memory);
  return found;
}

// The seed of the row keys, and entries of the first row key as they were drawn.
std::array<Buffer, 2> row_secrets(const Key& key, const Run& run) {
  Secret<std::uint8_t> seed(32);
  const std::string label =
      std::string("mkmr 1 rows") + static_cast<char>(run.shape.profile) + static_cast<char>(run.shape.rows) + '\0';
  hkdf_sha256(key.bytes(), run.salt, bytes_of(label), seed);
  Secret<std::int32_t> entries(kNoiseBatch);
  Sampler sampler;
  sampler.start(seed, 0);
  sampler.gaussian(entries);
  Secret<std::int16_t> limbs;
  limbs.assign(entries.begin(), entries.end());
  return {inverted(seed), inverted(bytes_of(limbs))};
}

std::array<Buffer, 2> cell_secrets(const Key& key, const Run& run) {
  OwnerKeys keys(key, run.salt);
  Sampler sampler;
  keys.derive_rows(kCellRows, sampler);
  return {inverted(keys.tag_key()), inverted(bytes_of(keys.entries()))};
}

TEST(Wiping, ARunsSecretsAndARemovedKeyGoWithTheRun) {
  for (const Profile profile : {Profile::kExact, Profile::kAir}) {
    Broadcast broadcast(1, {profile});
    broadcast.encryptor.add_track(0, {});
    broadcast.write(0, {Buffer(100000)});
    broadcast.encryptor.flush();
    const auto [seed, row] = (profile == Profile::kAir ? cell_secrets : row_secrets)(
        broadcast.keys[0], parse_segment(broadcast.segments[0]).header().run);
    const Buffer key = inverted(broadcast.keys[0].bytes());
    broadcast.keys.clear();
    for (const Buffer& secret : {key, seed, row}) EXPECT_TRUE(is_in_memory(secret));

    broadcast.encryptor.change_recipients(make_keys(1));
    EXPECT_FALSE(is_in_memory(key));
    EXPECT_FALSE(is_in_memory(seed));
    EXPECT_FALSE(is_in_memory(row));
  }
}

}  // namespace
}  // namespace mkmr::test
