// Encrypts as tools/benchmark/from_python.py does, and prints the MB/s.

#include <chrono>
#include <iostream>

#include "mkmr/encryptor.hpp"
#include "mkmr/profile.hpp"

int main(int argc, char** argv) {
  using namespace mkmr;  // NOLINT(google-build-using-namespace)
  if (argc != 4) return 2;
  const auto profile = static_cast<Profile>(std::stoi(argv[1]));
  const std::vector<std::uint8_t> frame(std::stoul(argv[2]), 7);
  const int rounds = std::stoi(argv[3]);
  std::vector<Key> keys;
  for (int i = 0; i < 4; ++i) keys.push_back(Key::generate());
  Encryptor encryptor(keys, [](std::span<const std::uint8_t>) {}, {profile});
  std::vector<std::shared_ptr<Record>> records(keys.size());
  for (std::size_t i = 0; i < keys.size(); ++i) encryptor.add_track(i, {});
  auto start = std::chrono::steady_clock::now();
  for (int round = -1; round < rounds; ++round) {
    if (round == 0) start = std::chrono::steady_clock::now();
    for (std::size_t i = 0; i < keys.size(); ++i) {
      if (records[i].use_count() != 1) records[i] = std::make_shared<Record>();
      records[i]->data = frame;
      encryptor.write(i, 0, records[i]);
    }
    encryptor.encrypt();
  }
  const std::chrono::duration<double> time = std::chrono::steady_clock::now() - start;
  std::cout << static_cast<double>(frame.size() * keys.size()) * rounds / time.count() / 1e6 << "\n";
}
