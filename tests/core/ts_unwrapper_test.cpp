// What ISO 13818-1 lets equipment do to a transport stream.

#include "mkmr/support/ts_unwrapper.hpp"

#include <gtest/gtest.h>

#include <map>

#include "tests/core/support.hpp"

namespace mkmr::test {
namespace {

// Cuts streams into PES packets, and those and the tables into packets, all at random places.
class Multiplexer {
 public:
  explicit Multiplexer(unsigned seed) : random(seed), stride_(std::array{188, 192, 204, 208}[seed % 4]) {}

  // The streams' PIDs, by the numbers of their programs.
  void announce(const std::map<unsigned, unsigned>& programs) {
    Buffer association;
    for (const auto& [number, pid] : programs) append(association, {0, number, 0xe0, 0x20 + number});
    section(0, 0, 1, association);
    for (const auto& [number, pid] : programs) {
      Buffer map;
      append(map, {0xff, 0xff, 0xf0, 202, 0x80, 200});
      map.resize(map.size() + 200);
      append(map, {6, 0xe0 | pid >> 8, pid, 0xf0, 0});
      section(0x20 + number, 2, number, map);
    }
  }

  // Sends the start of the bytes, and takes that off them.
  void send(unsigned pid, Bytes& bytes, unsigned scrambling = 0) {
    const std::size_t size = std::min<std::size_t>(bytes.size(), 4 + random() % 2000);
    const unsigned stuffing = random() % 30;
    Buffer pes;
    random() % 4 == 0 ? append(pes, {0, 0, 1, 0xbf, 0, 0}) : append(pes, {0, 0, 1, 0xbd, 0, 0, 0x80, 0, stuffing});
    if (pes[3] == 0xbd) pes.resize(pes.size() + stuffing, 0xff);
    pes.insert(pes.end(), bytes.begin(), bytes.begin() + static_cast<std::ptrdiff_t>(size));
    bytes = bytes.subspan(size);
    if (size != 0) packets(pid, pes, scrambling, true);
  }

  [[nodiscard]] Buffer unwrapped(TsUnwrapper& unwrapper) {
    Buffer out;
    // The first piece has enough packets to be known by, so that none goes out as noise.
    for (std::size_t at = 0, size = 2000; at < stream.size(); at += size, size = 1 + random() % 700)
      unwrapper.push(Bytes(stream).subspan(at, std::min(size, stream.size() - at)), out);
    return out;
  }

  std::mt19937_64 random;
  Buffer stream;

 private:
  static void append(Buffer& bytes, std::initializer_list<unsigned> values) {
    for (const unsigned value : values) bytes.push_back(static_cast<std::uint8_t>(value));
  }

  void section(unsigned pid, unsigned table, unsigned number, const Buffer& content) {
    const auto length = static_cast<unsigned>(content.size() + 9);
    Buffer bytes;
    append(bytes, {0, table, 0xb0 | length >> 8, length, 0, number, 0xc1, 0, 0});
    bytes.insert(bytes.end(), content.begin(), content.end());
    std::uint32_t crc = UINT32_MAX;
    for (std::size_t bit = 8; bit < 8 * bytes.size(); ++bit)
      crc = crc << 1 ^ ((crc >> 31 ^ bytes[bit / 8] >> (7 - bit % 8)) & 1) * 0x04c11db7;
    append(bytes, {crc >> 24, crc >> 16, crc >> 8, crc});
    packets(pid, bytes, 0, false);
  }

  void packets(unsigned pid, Bytes bytes, unsigned scrambling, bool may_repeat) {
    for (unsigned starts = 0x40; !bytes.empty(); starts = 0) {
      const auto size =
          static_cast<unsigned>(std::min<std::size_t>(bytes.size(), random() % 2 == 1 ? 184 : 2 + random() % 20));
      Buffer packet;
      append(packet, {0x47, starts | pid >> 8, pid, scrambling | (size < 184 ? 0x30 : 0x10) | (counters_[pid]++ & 15)});
      if (size < 184) append(packet, {183 - size});
      packet.resize(kTsPacketBytes - size);
      packet.insert(packet.end(), bytes.begin(), bytes.begin() + size);
      bytes = bytes.subspan(size);
      packet.resize(stride_);
      for (int times = may_repeat && random() % 8 == 0 ? 2 : 1; times > 0; --times)
        stream.insert(stream.end(), packet.begin(), packet.end());
    }
  }

  std::size_t stride_;
  std::map<unsigned, unsigned> counters_;
};

struct Service {
  explicit Service(std::mt19937_64& random) {
    broadcast.encryptor.add_track(0, {"data"});
    broadcast.write(0, {content = random_buffer(30000, random)});
    broadcast.encryptor.finish();
    bytes = broadcast.stream();
  }

  Broadcast broadcast{1, {Profile::kAir}};
  Buffer content;
  Buffer bytes;
};

TEST(TsUnwrapper, FollowsABroadcastFromPidToPidBesideAScrambledProgram) {
  for (unsigned seed = 0; seed < 12; ++seed) {
    Multiplexer multiplexer(seed);
    const Service service(multiplexer.random);
    const Buffer noise = random_buffer(100000, multiplexer.random);
    Bytes other = noise;
    for (unsigned part = 0; part < 3; ++part) {
      const unsigned pid = 0x100 + part % 2;
      multiplexer.announce({{1 + part / 2, pid}, {9, 0x300}});
      for (Bytes rest = Bytes(service.bytes).subspan(part * (service.bytes.size() / 3)).first(service.bytes.size() / 3);
           !rest.empty();)
        multiplexer.send(pid, rest), multiplexer.send(0x300, other, 0x80);
    }
    TsUnwrapper unwrapper(seed < 8 ? service.broadcast.keys.data() : nullptr);
    EXPECT_TRUE(
        std::ranges::equal(multiplexer.unwrapped(unwrapper), Bytes(service.bytes).first(service.bytes.size() / 3 * 3)))
        << seed;
    EXPECT_FALSE(unwrapper.has_left_one_out());
  }
}

TEST(TsUnwrapper, TheKeyChoosesAmongBroadcasts) {
  for (unsigned seed = 0; seed < 4; ++seed) {
    Multiplexer multiplexer(seed);
    const std::array<Service, 3> services{Service(multiplexer.random), Service(multiplexer.random),
                                          Service(multiplexer.random)};
    multiplexer.announce({{1, 0x100}, {2, 0x101}, {3, 0x102}});
    std::array<Bytes, 3> rest{services[0].bytes, services[1].bytes, services[2].bytes};
    while (!std::ranges::all_of(rest, &Bytes::empty)) {
      const unsigned turn = multiplexer.random() % 3;
      multiplexer.send(0x100 + turn, rest[turn]);
    }
    for (const Service& service : services) {
      TsUnwrapper unwrapper(service.broadcast.keys.data());
      const Received received = receive(service.broadcast.keys[0], multiplexer.unwrapped(unwrapper), {.strict = true});
      ASSERT_EQ(received.error, "");
      EXPECT_TRUE(received.records.at(0).record->data == service.content);
    }
    TsUnwrapper keyless;
    const Buffer first = multiplexer.unwrapped(keyless);
    EXPECT_EQ(std::ranges::count(services, first, &Service::bytes), 1);
    EXPECT_TRUE(keyless.has_left_one_out() && keyless.other_streams().empty());
  }
}

TEST(TsUnwrapper, NamesScramblingAndTakesNoNoiseForPackets) {
  Multiplexer multiplexer(0);
  const Buffer noise = random_buffer(1000000, multiplexer.random);
  EXPECT_FALSE(is_transport_stream(noise));
  for (Bytes rest = Bytes(noise).first(9000); !rest.empty();) multiplexer.send(0x100, rest, 0xc0);
  TsUnwrapper unwrapper;
  EXPECT_TRUE(multiplexer.unwrapped(unwrapper).empty());
  EXPECT_TRUE(has(unwrapper.explain_nothing_found().value().what(), "scrambled"));
}

}  // namespace
}  // namespace mkmr::test
