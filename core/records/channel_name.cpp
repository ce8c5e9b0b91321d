#include "core/records/channel_name.hpp"

#include "mkmr/decryptor.hpp"

namespace mkmr {
namespace {

// The bytes of the character that the text starts with, or 0 for a control character and for faulty UTF-8.
std::size_t printable_bytes(std::string_view text) {
  constexpr std::array<char32_t, 5> kLeast{0, 0x20, 0xa0, 0x800, 0x10000};
  const auto lead = static_cast<std::uint8_t>(text[0]);
  const std::size_t size = lead < 0x7f ? 1 : lead < 0xc0 ? 0 : lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : lead < 0xf8 ? 4 : 0;
  if (size == 0 || size > text.size()) return 0;
  char32_t code = size == 1 ? lead : lead & 0x7fU >> size;
  for (const char next : text.substr(1, size - 1)) {
    if ((next & 0xc0) != 0x80) return 0;
    code = code << 6 | (next & 0x3f);
  }
  return code >= kLeast[size] && code <= 0x10ffff && (code < 0xd800 || code > 0xdfff) ? size : 0;
}

}  // namespace

std::string as_channel_name(std::string_view text) {
  constexpr std::size_t kMostBytes = 255;
  std::string name;
  while (!text.empty()) {
    const std::size_t size = printable_bytes(text);
    const std::string_view character = size != 0 ? text.substr(0, size) : "_";
    if (name.size() + character.size() > kMostBytes) break;
    name += character;
    text.remove_prefix(character.size());
  }
  return name;
}

void check_channel_name(const std::string& name) {
  if (as_channel_name(name) != name)
    throw Error("a channel's name is at most 255 bytes of UTF-8, without control characters", "choose another");
}

Error ChannelChoice::not_among(const std::vector<std::string>& found) const {
  std::string list;
  for (const std::string& one : found) list += (list.empty() ? "'" : ", '") + one + "'";
  return Error(
      "no channel '" + as_channel_name(name) + "' has come for this key",
      found.empty() ? "none with a name has; the sender names them with --split" : "those that have are " + list);
}

}  // namespace mkmr
