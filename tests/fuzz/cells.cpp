#include "tests/core/cells.hpp"

#include <fuzzer/FuzzedDataProvider.h>

#include "core/wire/audience/notice.hpp"
#include "core/wire/cells/cell_sealer.hpp"
#include "tests/fuzz/targets.hpp"

namespace mkmr::test {
namespace {

// Anyone can drop, repeat, reorder and alter cells, and make their checksums right. What comes out must have been sent.
void altered_cells(FuzzedDataProvider& input) {
  const auto size_of = [](std::uint64_t number) { return number % 2 == 0 ? 40 : 2000; };
  static const auto broadcast = [&] {
    auto made = std::make_unique<Broadcast>(3, EncryptorOptions{Profile::kAir});
    for (std::size_t i = 0; i < 3; ++i) made->encryptor.add_track(i, {});
    for (std::uint8_t number = 0; number < 4; ++number) {
      for (std::size_t i = 0; i < 3; ++i) made->write(i, {Buffer(size_of(number), number + 1)});
      made->encryptor.flush();
    }
    made->encryptor.finish();
    return made;
  }();
  std::vector<Buffer> stream;
  while (input.remaining_bytes() > 0 && stream.size() < 64) {
    Buffer& cell = stream.emplace_back(
        broadcast->segments[input.ConsumeIntegralInRange<std::size_t>(0, broadcast->segments.size() - 1)]);
    const auto action = input.ConsumeIntegral<std::uint8_t>();
    if (action % 4 == 1) cell.resize(input.ConsumeIntegralInRange<std::size_t>(0, kCellBytes));
    if (action % 4 == 2)
      cell = forged(cell,
                    [&](cells::Cell words) { words[action / 4] ^= input.ConsumeIntegral<std::uint32_t>() & kModulus; });
  }
  for (const Delivery& delivery : receive(broadcast->keys[0], joined(stream), {.reorder = stream.size() % 3}).records)
    require(is_part_of(Buffer(size_of(delivery.number), delivery.number + 1), delivery));
}

// A hostile sender's parts, with valid tags.
void hostile_parts(FuzzedDataProvider& input) {
  static const Key key = Key::generate();
  Buffer stream;
  cells::CellSealer sealer(
      [&](const Packets& cells) { stream.insert(stream.end(), cells.bytes.begin(), cells.bytes.end()); }, 1);
  sealer.start_run();
  OwnerKeys keys(key, sealer.salt());
  const auto write_part = [&](const cells::PartRoom& part) {
    part.plaintext.put(part.at, bytes_of(input.ConsumeRandomLengthString(part.size)));
  };
  for (int i = 0; i < 24 && input.remaining_bytes() > 0; ++i)
    sealer.add(cells::Kind::kEightOwners, std::array{cells::CellSealer::Place{&keys, write_part}});
  sealer.send();
  for (const Delivery& delivery : receive(key, stream, {.reorder = stream.size() / kCellBytes % 3}).records)
    require(is_part_of(delivery.record.value().data, delivery));
}

// A hostile sender's notices and programmes, with valid tags and signatures.
void hostile_audience(FuzzedDataProvider& input) {
  static const std::vector<Key> keys = make_keys(3);  // the member's, and two of programmes
  static const Signer signer;
  Buffer stream;
  cells::CellSealer sealer(
      [&](const Packets& cells) { stream.insert(stream.end(), cells.bytes.begin(), cells.bytes.end()); }, 1);
  sealer.start_run();
  std::array owners{OwnerKeys(keys[0], sealer.salt()), OwnerKeys(keys[1].bytes(), Role::kProgramme, sealer.salt()),
                    OwnerKeys(keys[2].bytes(), Role::kProgramme, sealer.salt())};
  for (int i = 0; i < 24 && input.remaining_bytes() > 0; ++i) {
    const std::string part = input.ConsumeRandomLengthString(200) + std::string(7, '\0');
    const std::size_t programme = 1 + part[0] % 2 * (part[0] % 2);
    const auto small = [&](std::size_t at) { return static_cast<std::uint32_t>(part[at] & 3); };
    const bool is_notice = (part[0] & 2) != 0;
    const auto write = [&](const cells::PartRoom& room) {
      if (!is_notice) return room.plaintext.put(room.at, bytes_of(part).subspan(1));
      const auto type = (part[0] & 4) != 0 ? cells::PartHeader::kFarewell : cells::PartHeader::kGrant;
      audience::Notice{{type, small(1)},   small(2), small(3),           small(4),
                       small(6),           small(5), (part[0] & 8) != 0, keys[programme].bytes(),
                       signer.public_key()}
          .write(room);
    };
    sealer.add(is_notice ? cells::Kind::kEightOwners : cells::Kind::kProgramme,
               std::array{cells::CellSealer::Place{&owners[is_notice ? 0 : programme], write, &signer}});
  }
  sealer.send();
  for (const Delivery& delivery : receive(keys[0], stream, {.reorder = stream.size() / kCellBytes % 3}).records)
    require(delivery.track < delivery.tracks->size() && is_part_of(delivery.record.value().data, delivery));
}

}  // namespace

void audience_stream(Bytes bytes) {
  FuzzedDataProvider input(bytes.data(), bytes.size());
  hostile_audience(input);
}

void cell_stream(Bytes bytes) {
  if (bytes.empty()) return;
  FuzzedDataProvider input(bytes.data() + 1, bytes.size() - 1);
  bytes[0] == 'p' ? hostile_parts(input) : altered_cells(input);
}

}  // namespace mkmr::test
