#include "filter/carrier/carrier_note.hpp"

#include <sys/auxv.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

extern "C" {
#include <libavutil/sha.h>
}

namespace mkmr::media {
namespace {

// Its value is the process's mark, and then numbers between blanks: the bytes, a datagram's bytes, `then`, the source,
// the wait in milliseconds plus one or else 0, and the breaks.
constexpr const char* kNoteName = "lavfi.mkmr.carrier";
constexpr std::size_t kNoteFields = 5;
// The same for the file: the salt's bytes, the first cell, the programme plus one or else 0, the microseconds, the
// buckets, and the programmes.
constexpr const char* kFileName = "lavfi.mkmr.file";

std::optional<SplitFile> file_of(std::span<const std::size_t> numbers) {
  SplitFile file;
  if (numbers.size() < file.salt.size() + 4) return std::nullopt;
  std::copy_n(numbers.begin(), file.salt.size(), file.salt.begin());
  numbers = numbers.subspan(file.salt.size());
  file.first_cell = numbers[0];
  if (numbers[1] != 0) file.programme = numbers[1] - 1;
  file.seconds = static_cast<double>(numbers[2]) / 1e6;
  file.buckets = numbers[3];
  file.programmes.assign(numbers.begin() + 4, numbers.end());
  return file;
}

std::string text_of_file(const SplitFile& file) {
  std::string text;
  for (const int byte : file.salt) text += std::to_string(byte) + " ";
  text += concat(file.first_cell, " ", file.programme ? std::uint64_t{*file.programme} + 1 : 0, " ",
                 std::llround(file.seconds * 1e6), " ", file.buckets);
  for (const std::uint32_t programme : file.programmes) text += concat(" ", programme);
  return text;
}

// A file can bring metadata too, as PNG does, and a forged note would hide that the end is missing. The demuxer and
// the filters are different libraries, so they go by the kernel's random bytes for the process. Those guard its stack
// as well, and metadata gets printed: hence the hash.
const std::string& process_mark() {
  static const std::string mark = [] {
    constexpr std::size_t kRandomBytes = 16;
    const std::unique_ptr<AVSHA, decltype(&av_free)> sha(allocated(av_sha_alloc()), av_free);
    std::array<std::uint64_t, 4> digest{};
    av_sha_init(sha.get(), 256);
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    av_sha_update(sha.get(), reinterpret_cast<const std::uint8_t*>(getauxval(AT_RANDOM)), kRandomBytes);
    av_sha_final(sha.get(), mutable_bytes_of(digest).data());
    return concat(digest[0], " ");
  }();
  return mark;
}

// Empty unless this process has written them.
std::vector<std::size_t> numbers_named(const AVFrame& frame, const char* name) {
  const AVDictionaryEntry* entry = av_dict_get(frame.metadata, name, nullptr, 0);
  if (entry == nullptr || !std::string_view(entry->value).starts_with(process_mark())) return {};
  std::vector<std::size_t> numbers;
  for (const std::string_view word : split(entry->value + process_mark().size(), ' ')) {
    if (std::from_chars(word.begin(), word.end(), numbers.emplace_back()).ec != std::errc()) return {};
  }
  return numbers;
}

}  // namespace

std::optional<CarrierNote> CarrierNote::of(const AVFrame& frame) {
  const std::vector<std::size_t> numbers = numbers_named(frame, kNoteName);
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
  note.file = file_of(numbers_named(frame, kFileName));
  return note;
}

void CarrierNote::put_on(AVFrame& frame) const {
  std::string text = concat(process_mark(), bytes, " ", datagram_bytes, " ", static_cast<int>(then), " ",
                            static_cast<int>(source), " ", wait ? std::llround(*wait * 1000) + 1 : 0);
  for (const std::size_t place : breaks) text += concat(" ", place);
  check(av_dict_set(&frame.metadata, kNoteName, text.c_str(), 0), "cannot set a frame's metadata");
  if (file)
    check(av_dict_set(&frame.metadata, kFileName, (process_mark() + text_of_file(*file)).c_str(), 0),
          "cannot set a frame's metadata");
}

}  // namespace mkmr::media
