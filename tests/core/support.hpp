#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <random>
#include <span>
#include <string>
#include <vector>

#include "core/keyless/scanner.hpp"
#include "core/wire/rows/layout.hpp"
#include "core/wire/rows/tags.hpp"
#include "mkmr/decryptor.hpp"
#include "mkmr/encryptor.hpp"

namespace mkmr::test {

using rows::payload;
using rows::RowFinder;
using rows::seal;
using rows::VerifiedSegment;
using rows::with_size;
using Buffer = std::vector<std::uint8_t>;

inline Buffer random_buffer(std::size_t size, std::mt19937_64& random) {
  Buffer bytes(size);
  std::generate(bytes.begin(), bytes.end(), random);
  return bytes;
}

inline std::vector<Key> make_keys(std::size_t count) {
  std::vector<Key> keys;
  while (keys.size() < count) keys.push_back(Key::generate());
  return keys;
}

// What the action throws, or nothing.
template <class Action>
std::string error_of(const Action& action) {
  try {
    action();
  } catch (const Error& error) {
    return error.what();
  }
  return "";
}

inline bool has(const std::string& text, const std::string& part) { return text.find(part) != std::string::npos; }

// Pearson's statistic in standard deviations from its mean. Chance takes it above 8 far less than once in a million.
inline double deviation(std::span<const double> counts, std::span<const double> expected) {
  double sum = 0;
  for (std::size_t i = 0; i < counts.size(); ++i) sum += std::pow(counts[i] - expected[i], 2) / expected[i];
  const auto freedom = static_cast<double>(counts.size() - 1);
  return (sum - freedom) / std::sqrt(2 * freedom);
}

// The worst deviation from uniform of any of an element's four bytes.
inline double deviation_from_uniform(std::span<const Element> elements) {
  double worst = 0;
  for (const int shift : {0, 8, 16, 23}) {
    std::vector<double> counts(256);
    for (const Element element : elements) ++counts[element >> shift & 255];
    worst = std::max(worst, deviation(counts, std::vector<double>(256, static_cast<double>(elements.size()) / 256)));
  }
  return worst;
}

// An encryptor that keeps its segments.
struct Broadcast {
  explicit Broadcast(std::size_t recipients, const EncryptorOptions& options = {Profile::kExact})
      : keys(make_keys(recipients)),
        encryptor(
            keys, [this](Bytes segment) { segments.emplace_back(segment.begin(), segment.end()); }, options) {}

  void write(std::size_t recipient, Record record, std::size_t track = 0) {
    encryptor.write(recipient, track, std::make_shared<const Record>(std::move(record)));
  }

  [[nodiscard]] Buffer stream() const {
    Buffer bytes;
    for (const Buffer& segment : segments) bytes.insert(bytes.end(), segment.begin(), segment.end());
    return bytes;
  }

  std::vector<Key> keys;
  std::vector<Buffer> segments;
  Encryptor encryptor;
};

struct Received {
  std::vector<Delivery> records;
  Statistics statistics;
  std::string error;
};

inline Received receive(const Key& key, Bytes stream, const DecryptorOptions& options = {}, std::size_t piece = 1316) {
  Decryptor decryptor(key, options);
  for (; !stream.empty(); stream = stream.subspan(std::min(piece, stream.size()))) {
    decryptor.push(stream.first(std::min(piece, stream.size())));
  }
  decryptor.finish();
  Received received{{}, decryptor.statistics(), ""};
  received.error = error_of([&] {
    while (auto delivery = decryptor.next()) {
      if (delivery->record) received.records.push_back(std::move(*delivery));
    }
  });
  return received;
}

inline Segment parse_segment(Bytes bytes) {
  Scanner scanner;
  scanner.push(bytes);
  return scanner.next().value();
}

}  // namespace mkmr::test
