#pragma once

#include <cstring>

#include "core/wire/cells/layout.hpp"
#include "core/wire/cells/part.hpp"
#include "core/wire/cells/plaintext.hpp"
#include "mkmr/key.hpp"

namespace mkmr::audience {

// What a member gets in a row of their own: a grant of one epoch of a programme, or a farewell from that programme.
struct Notice {
  static constexpr std::size_t kKeyAt = cells::PartHeader::kBytes + 20;
  static constexpr std::size_t kSubscriptionAt = kKeyAt + Key::kBytes + sizeof(PublicKey);
  static_assert(kSubscriptionAt + 4 <= cells::rules_of(cells::Kind::kEightOwners).part_bytes());

  cells::PartHeader header;  // a farewell counts the programme's parts up to the member's last
  std::uint32_t programme = 0;
  std::uint32_t epoch = 0;         // in a farewell, the first that is not the member's
  std::uint32_t joined = 0;        // the first of the member's epochs without a break
  std::uint32_t subscription = 0;  // counts the member's in the run from 1. In mkmr 3 it is 0.
  std::uint32_t programmes = 0;    // that the member is to have
  bool is_removed = false;         // from the audience
  Bytes key = {};                  // these two are a grant's
  PublicKey signer = {};

  [[nodiscard]] bool is_farewell() const { return header.type == cells::PartHeader::kFarewell; }

  // The key stays in the part.
  static Notice read(Bytes part) {
    std::array<std::uint32_t, 5> numbers{};
    std::memcpy(numbers.data(), &part[cells::PartHeader::kBytes], sizeof numbers);
    Notice notice{cells::PartHeader::read(part),    numbers[0], numbers[1], numbers[2], 0, numbers[3], numbers[4] != 0,
                  part.subspan(kKeyAt, Key::kBytes)};
    std::memcpy(&notice.subscription, &part[kSubscriptionAt], sizeof notice.subscription);
    std::memcpy(notice.signer.data(), &part[kKeyAt + Key::kBytes], sizeof(PublicKey));
    return notice;
  }

  void write(const cells::PartRoom& part) const {
    part.plaintext.put(part.at, header.bytes());
    part.plaintext.put(part.at + cells::PartHeader::kBytes,
                       bytes_of(std::array{programme, epoch, joined, programmes, is_removed ? 1U : 0U}));
    part.plaintext.put(part.at + kSubscriptionAt, bytes_of(std::array{subscription}));
    if (is_farewell()) return;
    part.plaintext.put(part.at + kKeyAt, key);
    part.plaintext.put(part.at + kKeyAt + Key::kBytes, signer);
  }
};

}  // namespace mkmr::audience
