#include "mkmr/key.hpp"

#include <fcntl.h>
#include <sodium/utils.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <optional>
#include <utility>

#include "core/base/crypto.hpp"
#include "mkmr/error.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr {
namespace {

constexpr std::string_view kFamily = "MKMR-KEY-";
constexpr std::size_t kChecksumBytes = 3;
constexpr std::size_t kDigits = (Key::kBytes + kChecksumBytes) * 8 / 5;
constexpr std::size_t kMaxFileBytes = 65536;
static_assert(kKeyPrefix.size() + kDigits < 72, "mail programs wrap longer lines");

// Base32 by arithmetic, so that no branch or table index depends on a digit. The mask is all ones or zero.
constexpr int mask_between(int c, int low, int high) { return ((low - 1 - c) & (c - high - 1)) >> 8; }
constexpr char to_digit(int value) { return static_cast<char>('A' + value - (mask_between(value, 26, 31) & 41)); }
// Gives -1 for a character that is no digit.
constexpr int from_digit(int c) {
  return ((mask_between(c, 'A', 'Z') & (c - 'A' + 1)) | (mask_between(c, '2', '7') & (c - '2' + 27))) - 1;
}
static_assert(to_digit(26) == '2' && from_digit('7') == 31 && from_digit('A') == 0 && from_digit('8') == -1);

Digest checksum_of(Bytes key) { return sha256({bytes_of(kKeyPrefix), key}); }

// The file's ASCII, with LF for each line end. Nothing else in it counts, so of the encodings in
// docs/reference/format.md only the size and the order of a unit's bytes matter, and no decoder gets a copy of the key
// that it would not wipe.
Secret<char> ascii_of(std::string_view file) {
  using namespace std::string_view_literals;
  const bool is_little = file.starts_with("\xff\xfe") || file.find('\0') == 1;
  const bool is_big = !is_little && (file.starts_with("\xfe\xff") || file.starts_with('\0'));
  const bool is_wide = file.starts_with("\xff\xfe\0\0"sv) || file.starts_with("\0\0\xfe\xff"sv);
  const std::size_t width = file.size() % 2 != 0 ? 1 : is_wide ? 4 : is_little || is_big ? 2 : 1;
  Secret<char> text;
  for (std::uint32_t last = 0; file.size() >= width; file.remove_prefix(width)) {
    std::uint32_t unit = 0;
    for (std::size_t i = 0; i < width; ++i)
      unit = unit << 8 | static_cast<unsigned char>(file[is_big ? i : width - 1 - i]);
    const bool is_second_half = std::exchange(last, unit) == '\r' && unit == '\n';
    if (unit < 0x80 && !is_second_half) text.push_back(unit == '\r' ? '\n' : static_cast<char>(unit));
  }
  return text;
}

// Drops the comment, and whatever quoting and spacing a mail program or a spreadsheet may have added.
Secret<char> bare_line(std::string_view line) {
  Secret<char> bare;
  bare.reserve(line.size());
  for (const unsigned char c : line.substr(0, line.find('#'))) {
    const bool decoration = std::string_view(" \t\f\x1a\"'`,;>").find(static_cast<char>(c)) != std::string::npos;
    if (!decoration) bare.push_back(static_cast<char>(c - (mask_between(c, 'a', 'z') & 32)));
  }
  return bare;
}

void decode_line(std::string_view line, const std::string& place, MutableBytes key) {
  const std::string again = "get the key file again from whoever made it";
  if (!line.starts_with(kKeyPrefix)) {
    if (line.starts_with(kFamily)) throw Error(place + ": the key is damaged or of a later version", again);
    throw Error(place + ": not an mkmr key", "a key file holds one line from 'mkmr keygen'; comments start with #");
  }
  line.remove_prefix(kKeyPrefix.size());
  if (line.size() != kDigits) {
    throw Error(
        concat(place, ": damaged key, with ", line.size(), " characters after its prefix in place of ", kDigits),
        again);
  }
  Secret<std::uint8_t> raw(Key::kBytes + kChecksumBytes);
  int invalid = 0;
  for (std::size_t bit = 0; bit < 5 * kDigits; ++bit) {
    const int digit = from_digit(line[bit / 5]);
    invalid |= digit;
    raw[bit / 8] |= ((digit >> (4 - bit % 5)) & 1) << (7 - bit % 8);
  }
  const Bytes body = Bytes(raw).first(Key::kBytes);
  const Digest checksum = checksum_of(body);
  if (invalid < 0 || !equal_in_constant_time(Bytes(checksum).first(kChecksumBytes), Bytes(raw).last(kChecksumBytes))) {
    throw Error(place + ": damaged key, its checksum does not match", again);
  }
  std::copy(body.begin(), body.end(), key.begin());
}

}  // namespace

Key Key::generate() {
  Key key;
  random_bytes(key.bytes_);
  return key;
}

Key Key::load(const std::string& path) {
  const Secret<char> content = read_small_file(path, "key file", kMaxFileBytes);
  return parse({content.data(), content.size()}, path);
}

Key Key::parse(std::string_view content, const std::string& name) {
  const Secret<char> text = ascii_of(content);
  std::optional<Key> found;
  std::size_t number = 0;
  for (const std::string_view line : split({text.data(), text.size()}, '\n')) {
    ++number;
    const Secret<char> bare = bare_line(line);
    if (bare.empty()) continue;
    const std::string place = concat("key file '", name, "', line ", number);
    Key key;
    decode_line({bare.data(), bare.size()}, place, key.bytes_);
    if (found && *found != key) throw Error(place + ": a second key", "keep each key in a file of its own");
    found = std::move(key);
  }
  if (!found) throw Error(concat("key file '", name, "' holds no key"), "make one with 'mkmr keygen NAME'");
  return std::move(*found);
}

Secret<char> Key::text() const {
  Secret<std::uint8_t> raw(Key::kBytes + kChecksumBytes);
  std::copy_n(checksum_of(bytes_).begin(), kChecksumBytes, std::copy(bytes_.begin(), bytes_.end(), raw.begin()));
  Secret<char> line;
  line.assign(kKeyPrefix.begin(), kKeyPrefix.end());
  int digit = 0;
  for (std::size_t bit = 0; bit < 5 * kDigits; ++bit) {
    digit = (digit << 1 | ((raw[bit / 8] >> (7 - bit % 8)) & 1)) & 31;
    if (bit % 5 == 4) line.push_back(to_digit(digit));
  }
  return line;
}

void Key::save(const std::string& path) const {
  Secret<char> line = text();
  line.push_back('\n');
  const int file = open(path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);
  if (file < 0) {
    const int error = errno;
    throw Error(concat("cannot create key file '", path, "': ", system_message(error)),
                error == EEXIST ? "keys are never overwritten; choose another name" : "check the folder");
  }
  errno = ENOSPC;  // what a short write means
  const bool written = write(file, line.data(), line.size()) == static_cast<ssize_t>(line.size()) && fsync(file) == 0;
  if (close(file) != 0 || !written) {
    const int error = errno;
    unlink(path.c_str());
    throw Error(concat("cannot write key file '", path, "': ", system_message(error)), "check the disk");
  }
}

Key::Key(Key&& other) noexcept : bytes_(other.bytes_) {}

// A key that was moved from keeps its value until it is destroyed: zeros would be a key that everyone knows.
Key& Key::operator=(Key&& other) noexcept {
  bytes_ = other.bytes_;
  return *this;
}

Key::~Key() { wipe(bytes_.data(), bytes_.size()); }

Key Key::clone() const {
  Key copy;
  copy.bytes_ = bytes_;
  return copy;
}

std::string Key::fingerprint() const {
  const Digest digest = sha256({bytes_of(std::string_view("mkmr fingerprint")), bytes_});
  std::array<char, 33> digits{};
  return sodium_bin2hex(digits.data(), digits.size(), digest.data(), digits.size() / 2);
}

bool Key::operator==(const Key& other) const { return equal_in_constant_time(bytes_, other.bytes_); }

}  // namespace mkmr
