#include "core/keyless/splitter.hpp"

#include <algorithm>
#include <utility>

#include "core/parity/sliding/parity_cell.hpp"
#include "core/wire/segment/magic.hpp"
#include "core/wire/wire_format.hpp"

namespace mkmr {
namespace {

// More than any segment has, with its header.
constexpr std::size_t kMaxPieceBytes = 8 * kMaxPayloadWords;

std::optional<Header> moved_by(std::optional<Header> header, int step) {
  if (!header || (step > 0 ? header->last : header->sequence == 0)) return std::nullopt;
  header->sequence += step;
  header->last = false;
  return header;
}

// Padding between segments would put the blocks off their places, as counted from the end.
Bytes without_padding(Bytes bytes) {
  const auto is_zero = [](Bytes block) {
    return std::all_of(block.begin(), block.end(), [](std::uint8_t byte) { return byte == 0; });
  };
  while (bytes.size() >= kBlockBytes && is_zero(bytes.last(kBlockBytes)))
    bytes = bytes.first(bytes.size() - kBlockBytes);
  return bytes;
}

}  // namespace

void Splitter::push(Bytes bytes) {
  if (start_ > buffer_.size() / 2) {
    buffer_.erase(buffer_.begin(), buffer_.begin() + static_cast<std::ptrdiff_t>(start_));
    searched_ -= std::exchange(start_, 0);
  }
  buffer_.insert(buffer_.end(), bytes.begin(), bytes.end());
  while (searched_ + kBlockBytes + sizeof kMagic <= buffer_.size()) {
    const std::size_t end = std::min(buffer_.size() - kBlockBytes - sizeof kMagic + 1, start_ + kMaxPieceBytes);
    searched_ = find_mark(buffer_.data(), searched_, end, is_magic);
    if (searched_ == start_ + kMaxPieceBytes) {
      cut(searched_, std::nullopt);
      head_.reset();
    } else if (searched_ < end) {
      // A block with a second magic in it was cut off. So there is at most one repair for each 512 bytes.
      const std::size_t magic = searched_;
      searched_ = find_mark(buffer_.data(), magic + 1, magic + kBlockBytes, is_magic);
      if (searched_ == magic + kBlockBytes) cut_at_magic(magic);
      searched_ = std::min(searched_, start_ + kMaxPieceBytes);
    }
  }
}

void Splitter::push_hole() {
  static const Block beyond_repair = [] {
    Block block{};
    for (std::size_t i = 0; i < block.size(); ++i) block[i] = 0x9e3779b9U * (i + 1) * (i + 1);
    return block;
  }();
  push(bytes_of(beyond_repair));
}

void Splitter::finish() {
  cut(buffer_.size(), std::nullopt);
  searched_ = start_;
  head_.reset();
}

std::optional<RawSegment> Splitter::next() {
  if (pieces_.empty()) return std::nullopt;
  std::optional<RawSegment> piece(std::move(pieces_.front()));
  pieces_.pop_front();
  return piece;
}

void Splitter::cut_at_magic(std::size_t magic) {
  Block block;
  std::memcpy(block.data(), &buffer_[magic], kBlockBytes);
  const bool is_repaired = repair_block(block.data()).has_value();
  cut(magic, is_repaired ? parse_header(block) : std::nullopt);
  is_parity_cell_ = is_repaired && sliding::ParityCell::starts_with(block);
}

// A parity cell is no copy of a segment, and takes no number.
void Splitter::cut(std::size_t end, const std::optional<Header>& following) {
  const Bytes bytes = without_padding(Bytes(buffer_).subspan(start_, end - start_));
  const std::optional<Header> before = moved_by(following, -1);
  const bool is_segment = !std::exchange(is_parity_cell_, false);
  if (is_segment && bytes.size() >= kBlockBytes && (head_ || before)) {
    const bool has_start = is_magic(bytes.data());
    pieces_.push_back({{bytes.begin(), bytes.end()}, head_ || !has_start ? head_ : before, before ? before : head_});
  }
  head_ = following ? following : is_segment ? moved_by(head_, 1) : head_;
  start_ = end;
}

}  // namespace mkmr
