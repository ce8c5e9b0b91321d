#include "core/records/trailer.hpp"

#include <sodium/utils.h>

#include <algorithm>
#include <cstdio>

#include "mkmr/error.hpp"
#include "mkmr/record.hpp"
#include "mkmr/support/varint.hpp"

namespace mkmr {
namespace {

enum Item : std::uint8_t { kClockItem = 1, kOriginItem, kIndexItem, kJoinedItem, kGoesOnItem, kNameItem };

}  // namespace

RunId RunId::first(const Salt& salt) {
  RunId id;
  std::copy_n(salt.begin(), id.origin.size(), id.origin.begin());
  return id;
}

RunId RunId::parse(std::string_view text) {
  std::array<std::uint8_t, 16> bytes{};
  if (text.size() != 32 ||
      sodium_hex2bin(bytes.data(), bytes.size(), text.data(), text.size(), nullptr, nullptr, nullptr) != 0)
    throw Error("a run's identifier is 32 hexadecimal digits", "'mkmr info -k KEY' shows it");
  RunId id;
  std::copy_n(bytes.begin(), id.origin.size(), id.origin.begin());
  for (const std::uint8_t byte : Bytes(bytes).last(4)) id.index = id.index << 8 | byte;
  return id;
}

std::string RunId::text() const {
  std::array<char, 25> digits{};
  std::array<char, 9> number{};
  (void)std::snprintf(number.data(), number.size(), "%08x", index);
  return std::string(sodium_bin2hex(digits.data(), digits.size(), origin.data(), origin.size())) + number.data();
}

void Trailer::append_to(std::vector<std::uint8_t>& bytes) const {
  const auto put = [&](Item item, Bytes value) {
    bytes.push_back(item);
    put_string(bytes, value);
  };
  const auto put_number = [&](Item item, std::uint64_t number) {
    std::array<std::uint8_t, kMaxVarintBytes> value{};
    put(item, {value.data(), put_varint(value.data(), number)});
  };
  if (clock) put_number(kClockItem, zigzag(*clock));
  // The first run's origin is in its salt.
  if (run && run->index != 0) {
    put(kOriginItem, run->origin);
    put_number(kIndexItem, run->index);
  }
  if (joined != 0) put_number(kJoinedItem, joined);
  if (goes_on) put(kGoesOnItem, {});
  if (!channel.empty()) put(kNameItem, bytes_of(channel));
}

Trailer Trailer::parse(Bytes bytes) {
  Trailer trailer;
  std::uint32_t index = 0;
  for (VarintReader items(bytes); !items.rest().empty();) {
    const std::uint64_t item = items.number();
    const Bytes value = items.string();
    VarintReader reader(value);
    const bool is_number = item == kClockItem || item == kIndexItem || item == kJoinedItem;
    const std::uint64_t number = is_number ? reader.number(item == kClockItem ? UINT64_MAX : UINT32_MAX) : 0;
    if (!items.ok() || !reader.ok() || (item == kOriginItem && value.size() != sizeof(RunId::Origin))) break;
    if (item == kClockItem) trailer.clock = unzigzag(number);
    if (item == kOriginItem) std::copy(value.begin(), value.end(), trailer.run.emplace(RunId{}).origin.begin());
    if (item == kIndexItem) index = number;
    if (item == kJoinedItem) trailer.joined = number;
    if (item == kGoesOnItem) trailer.goes_on = true;
    if (item == kNameItem) trailer.channel = as_channel_name(text_of(value));
  }
  if (trailer.run) trailer.run->index = index;
  trailer.joined = trailer.run ? std::min(trailer.joined, index) : 0;
  return trailer;
}

}  // namespace mkmr
