#include "filter/carrier/carrier_note.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>

namespace mkmr::media {
namespace {

// Its value is numbers between blanks: the bytes, a datagram's bytes, `then`, the source, the wait in milliseconds
// plus one or else 0, and the breaks.
constexpr const char* kNoteName = "lavfi.mkmr.carrier";
constexpr std::size_t kNoteFields = 5;

}  // namespace

std::optional<CarrierNote> CarrierNote::of(const AVFrame& frame) {
  const AVDictionaryEntry* entry = av_dict_get(frame.metadata, kNoteName, nullptr, 0);
  if (entry == nullptr) return std::nullopt;
  std::vector<std::size_t> numbers;
  for (const std::string_view word : split(entry->value, ' ')) {
    if (std::from_chars(word.begin(), word.end(), numbers.emplace_back()).ec != std::errc()) return std::nullopt;
  }
  if (numbers.size() < kNoteFields || numbers[0] > std::size_t{4} * frame.width * frame.height ||
      numbers[1] > UINT16_MAX || numbers[2] > static_cast<std::size_t>(Packets::Then::kEnd) ||
      numbers[3] > static_cast<std::size_t>(Source::kLink))
    return std::nullopt;
  CarrierNote note{numbers[0],
                   numbers[1],
                   {numbers.begin() + kNoteFields, numbers.end()},
                   static_cast<Packets::Then>(numbers[2]),
                   static_cast<Source>(numbers[3])};
  if (numbers[4] != 0) note.wait = static_cast<double>(numbers[4] - 1) / 1000;
  if (!std::ranges::is_sorted(note.breaks) || (!note.breaks.empty() && note.breaks.back() > note.bytes))
    return std::nullopt;
  return note;
}

void CarrierNote::put_on(AVFrame& frame) const {
  std::string text = concat(bytes, " ", datagram_bytes, " ", static_cast<int>(then), " ", static_cast<int>(source), " ",
                            wait ? std::llround(*wait * 1000) + 1 : 0);
  for (const std::size_t place : breaks) text += concat(" ", place);
  check(av_dict_set(&frame.metadata, kNoteName, text.c_str(), 0), "cannot set a frame's metadata");
}

}  // namespace mkmr::media
