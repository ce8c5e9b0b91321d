#include "core/stream/scanner.hpp"

#include <array>
#include <cstring>

#include "core/base/text.hpp"

namespace mkmr {
namespace {

// Repair can make up for a few bytes missing at a segment's end, and has then eaten into the next header.
constexpr std::size_t kLookBack = 32;
constexpr std::size_t kSpareSegments = 64;

// Allows three wrong bits, since the magic has to be found before it can be repaired.
bool is_magic(const std::uint8_t* bytes) {
  std::uint64_t difference = 0;
  std::memcpy(&difference, bytes, sizeof difference);
  difference = (difference ^ kMagic) & (std::uint64_t{kModulus} << 32 | kModulus);
  for (int i = 0; i < 3; ++i) difference &= difference - 1;
  return difference == 0;
}

}  // namespace

void Scanner::push(Bytes bytes) {
  const std::size_t done = position_ - std::min(position_, kLookBack);
  if (done >= buffer_.size() / 2) {
    buffer_.erase(buffer_.begin(), buffer_.begin() + static_cast<std::ptrdiff_t>(done));
    position_ -= done;
  }
  buffer_.insert(buffer_.end(), bytes.begin(), bytes.end());
  bytes_seen_ += bytes.size();
}

std::optional<Segment> Scanner::next() {
  while (filled_ != 0 || find_header()) {
    if (!read_blocks()) break;
    const bool whole = filled_ == segment_.header().words();
    position_ -= kLookBack;
    filled_ = 0;
    if (whole && segment_.check()) return std::move(segment_);
  }
  return std::nullopt;
}

void Scanner::recycle(Segment segment) {
  if (spare_.size() < kSpareSegments) spare_.push_back(std::move(segment));
}

std::size_t Scanner::find_magic(std::size_t from, std::size_t end) const {
  while (from < end && !is_magic(&buffer_[from])) ++from;
  return from;
}

bool Scanner::find_header() {
  constexpr std::size_t kNeeded = kBlockBytes + sizeof kMagic;
  while (position_ + kNeeded <= buffer_.size()) {
    position_ = find_magic(position_, buffer_.size() - kNeeded + 1);
    if (position_ + kNeeded > buffer_.size()) break;

    // A second magic inside the block shows that this one was cut off. So there is one repair for each 512 bytes.
    const std::size_t start = position_;
    position_ = find_magic(start + 1, start + kBlockBytes);
    if (position_ < start + kBlockBytes) continue;

    std::array<std::uint32_t, kBlockWords> block;
    std::memcpy(block.data(), &buffer_[start], kBlockBytes);
    const auto errors = repair_block(block.data());
    if (!errors) continue;
    if (Header::version_of(block.data()) != kFormatVersion) other_version_ = Header::version_of(block.data());
    const auto header = Header::parse(block.data());
    if (!header) continue;

    ++headers_seen_;
    if (segment_.bytes().empty() && !spare_.empty()) {
      segment_ = std::move(spare_.back());
      spare_.pop_back();
    }
    segment_.start_reading(*header, block);
    segment_.repaired_bits = *errors;
    filled_ = kBlockWords;
    return true;
  }
  return false;
}

// Returns false if it needs more bytes, and true when the segment is whole or cannot be.
bool Scanner::read_blocks() {
  for (; filled_ < segment_.header().words(); filled_ += kBlockWords, position_ += kBlockBytes) {
    if (position_ + kBlockBytes > buffer_.size()) return false;
    if (is_magic(&buffer_[position_])) break;
    const auto errors = repair_block(segment_.append_block(&buffer_[position_]));
    if (!errors) break;
    segment_.repaired_bits += *errors;
  }
  return true;
}

Error Scanner::explain_nothing_found() const {
  if (other_version_) {
    return Error(concat("the broadcast has format version ", *other_version_, ", and this program reads version ",
                        kFormatVersion),
                 "use a later mkmr");
  }
  if (bytes_seen_ == 0) return Error("the input is empty, so it is not a broadcast", "check that the sender ran");
  if (headers_seen_ != 0) {
    return Error("the broadcast is cut short or damaged beyond repair: no segment is whole",
                 "get another copy; 'mkmr merge' can combine several");
  }
  return Error("the input is not an mkmr broadcast: it holds no segment",
               "a lossy encoder or a scaler destroys a carrier; write it with -c:v rawvideo");
}

}  // namespace mkmr
