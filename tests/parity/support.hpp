#pragma once

// Streams that need no key, and the damage that networks do to them.

#include <algorithm>
#include <cstdint>
#include <random>
#include <vector>

#include "core/keyless/scanner.hpp"
#include "core/parity/group.hpp"
#include "mkmr/keyless.hpp"
#include "tests/core/support.hpp"

namespace mkmr::test {

inline constexpr std::size_t kDatagramBytes = 1316;

inline void append(Buffer& buffer, Bytes bytes) { buffer.insert(buffer.end(), bytes.begin(), bytes.end()); }

// A run of segments with random payloads, each of `blocks` blocks with its header.
inline Buffer bare_run(std::size_t segments, std::size_t blocks = 20, std::uint8_t seed = 1) {
  std::mt19937 random(seed);
  Header header;
  header.run.shape = Shape::of(Profile::kExact, 1);
  header.run.salt.fill(seed);
  header.columns = blocks - 1;
  header.recipients = 1;
  const RecipientKeys keys(Key::generate(), header.run);
  Buffer stream;
  for (Segment segment; header.sequence < segments; ++header.sequence) {
    header.last = header.sequence + 1 == segments;
    segment.start_writing(with_size(header));
    for (Element& element : payload(segment)) element = random() % kModulus;
    seal(segment, {&keys, 1}, {&header.run.shape.rows, 1});
    segment.protect();
    append(stream, segment.bytes());
  }
  return stream;
}

inline Buffer with_parity(Bytes bare, std::size_t group_blocks = kMaxGroupBlocks, unsigned percent = 30) {
  Buffer stream;
  ParityWriter writer(percent, [&](Bytes packets) { append(stream, packets); });
  for (std::size_t size = 0; !bare.empty(); bare = bare.subspan(size)) {
    size = std::min(bare.size(), group_blocks * kBlockBytes);
    writer.write(bare.first(size));
    writer.close_group();
  }
  return stream;
}

inline Buffer without(Buffer stream, std::size_t at, std::size_t size) {
  const auto first = stream.begin() + static_cast<std::ptrdiff_t>(at);
  stream.erase(first, first + static_cast<std::ptrdiff_t>(size));
  return stream;
}

inline Buffer with_loss(Bytes stream, double loss, std::size_t datagram, std::uint64_t seed = 1) {
  std::mt19937_64 random(seed);
  Buffer rest;
  for (std::size_t at = 0; at < stream.size(); at += datagram) {
    if (!std::bernoulli_distribution(loss)(random))
      append(rest, stream.subspan(at, std::min(datagram, stream.size() - at)));
  }
  return rest;
}

inline Buffer with_bit_errors(Buffer stream, double rate, std::uint64_t seed = 1) {
  std::mt19937_64 random(seed);
  std::geometric_distribution<std::size_t> gap(rate);
  for (std::size_t bit = gap(random); bit < 8 * stream.size(); bit += 1 + gap(random)) stream[bit / 8] ^= 1U << bit % 8;
  return stream;
}

// The segments that a scanner gives, ready to send again.
struct Scanned {
  void push(Bytes stream, std::size_t piece = kDatagramBytes) {
    for (std::size_t at = 0; at < stream.size(); at += piece) {
      scanner.scan(stream.subspan(at, std::min(piece, stream.size() - at)), std::bind_front(&Scanned::take, this));
    }
  }
  void flush() {
    scanner.flush();
    while (auto segment = scanner.next()) take(*segment);
  }
  void take(Segment& segment) {
    ++segments;
    repaired += segment.repaired_bits != 0 ? 1 : 0;
    segment.protect();
    append(bare, segment.bytes());
  }

  [[nodiscard]] Statistics counts() const {
    Statistics statistics;
    scanner.count_parity(statistics);
    return statistics;
  }

  Scanner scanner;
  Buffer bare;
  std::size_t segments = 0;
  std::size_t repaired = 0;
};

inline Scanned scan(Bytes stream, std::size_t piece = kDatagramBytes) {
  Scanned scanned;
  scanned.push(stream, piece);
  scanned.flush();
  return scanned;
}

struct Merged {
  explicit Merged(const std::vector<Buffer>& recordings) {
    Merger merger;
    for (const Buffer& recording : recordings) {
      merger.start_recording();
      merger.push(recording);
      outcomes.push_back(merger.end_recording());
    }
    counts = merger.write([this](Bytes segment) {
      append(bare, segment);
      return true;
    });
  }

  std::vector<Merger::Outcome> outcomes;
  Buffer bare;
  Statistics counts;
};

}  // namespace mkmr::test
