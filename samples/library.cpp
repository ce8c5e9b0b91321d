// Sends two messages in one broadcast, and reads one of them back.
//
//   c++ -std=c++20 library.cpp $(pkg-config --cflags --libs mkmr) -o library

#include <iostream>
#include <mkmr/decryptor.hpp>
#include <mkmr/encryptor.hpp>
#include <mkmr/error.hpp>
#include <string>
#include <vector>

int main() try {
  const std::vector<std::string> messages{"for Alice", "for Bob"};
  std::vector<mkmr::Key> keys;
  keys.push_back(mkmr::Key::generate());
  keys.push_back(mkmr::Key::generate());

  std::vector<std::uint8_t> broadcast;
  mkmr::Encryptor encryptor(keys,
                            [&](auto segment) { broadcast.insert(broadcast.end(), segment.begin(), segment.end()); });
  for (std::size_t recipient = 0; recipient < keys.size(); ++recipient) {
    const auto record = std::make_shared<mkmr::Record>();
    record->data.assign(messages[recipient].begin(), messages[recipient].end());
    encryptor.write(recipient, encryptor.add_track(recipient, {"text"}), record);
  }
  encryptor.finish();

  mkmr::Decryptor decryptor(keys[1], {.strict = true});
  decryptor.push(broadcast);
  decryptor.finish();
  while (const auto delivery = decryptor.next()) {
    if (delivery->record)
      std::cout << std::string(delivery->record->data.begin(), delivery->record->data.end()) << "\n";
  }
  return 0;
} catch (const mkmr::Error& error) {
  std::cerr << error.what() << "\n" << error.hint() << "\n";
  return 1;
}
