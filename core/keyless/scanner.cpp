#include "core/keyless/scanner.hpp"

#include <algorithm>
#include <cstring>
#include <utility>

#include "core/parity/block_reader.hpp"
#include "core/wire/segment/magic.hpp"
#include "core/wire/wire_format.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr {
namespace {

// Repair can make up for a few bytes missing at a block's end, and has then eaten into the next header.
constexpr std::size_t kLookBack = 32;
constexpr std::size_t kSpareSegments = 64;

constexpr auto kIsMagic = [](const std::uint8_t* bytes) { return is_magic(bytes); };

}  // namespace

Scanner::Scanner(double parity_wait) : Scanner(std::make_unique<BlockReader>(), parity_wait, {}) {}

void Scanner::push(Bytes bytes) {
  const std::size_t done = position_ - std::min(position_, kLookBack);
  if (done >= buffer_.size() / 2) {
    buffer_.erase(buffer_.begin(), buffer_.begin() + static_cast<std::ptrdiff_t>(done));
    position_ -= done;
  }
  buffer_.insert(buffer_.end(), bytes.begin(), bytes.end());
  bytes_seen_ += bytes.size();
}

// What is left of the bytes before is joined with the start of these, until the reading has got past the joint.
void Scanner::scan(Bytes bytes, const std::function<void(Segment&)>& take) {
  const auto take_all = [&] {
    for (;;) {
      // Most cells come this way, and are never moved.
      while (sliding_.ready().empty() && bare_.missing_words == 0 && read_intact())
        sliding_.ignores(bare_.segment.header()) ? take(bare_.segment) : sliding_.add(std::move(bare_.segment));
      std::optional<Segment> segment = next();
      if (!segment) return;
      take(*segment);
      recycle(std::move(*segment));
    }
  };
  const std::size_t joint = std::min(bytes.size(), ParityReader::kMostPacketBytes + kLookBack);
  push(bytes.first(joint));
  take_all();
  if (joint == bytes.size()) return;
  position_ = joint - (buffer_.size() - position_);
  bytes_seen_ += bytes.size() - joint;
  lent_ = bytes;
  const auto keep_rest = [this] {
    const Bytes rest = std::exchange(lent_, {}).subspan(position_ - std::min(position_, kLookBack));
    position_ = std::min(position_, kLookBack);
    buffer_.assign(rest.begin(), rest.end());
  };
  try {
    take_all();
  } catch (...) {
    keep_rest();
    throw;
  }
  keep_rest();
}

std::optional<Segment> Scanner::next() {
  std::deque<Segment>& ready = sliding_.ready();
  for (bool has_bytes = true; ready.empty() && has_bytes;) {
    has_bytes = bare_.missing_words != 0 ? read_other_blocks() : read_mark();
  }
  if (ready.empty()) {
    if (std::exchange(flush_wanted_, false)) parity_->flush(lane_sink());
    sliding_.release(std::exchange(gives_up_, false));
  }
  if (ready.empty()) return std::nullopt;
  std::optional<Segment> segment(std::move(ready.front()));
  ready.pop_front();
  return segment;
}

void Scanner::recycle(Segment segment) {
  if (spare_.size() < kSpareSegments && !segment.bytes().empty()) spare_.push_back(std::move(segment));
}

bool Scanner::read_mark() {
  constexpr std::size_t kNeeded = kBlockBytes + sizeof kMagic;
  const Bytes bytes = input();
  if (position_ + kNeeded > bytes.size()) return false;
  const std::size_t end = bytes.size() - kNeeded + 1;
  position_ = parity_->find_start(bytes.data(), position_, end);
  if (position_ == end) return false;
  if (!is_magic(&bytes[position_])) {
    const std::size_t used = parity_->read(bytes.subspan(position_), lane_sink());
    position_ += used;
    return used != 0;
  }
  read_intact() ? sliding_.add(std::move(bare_.segment)) : read_first_block();
  return true;
}

bool Scanner::read_intact() {
  take_spare(bare_);
  if (!read_intact_segment(input().subspan(position_), bare_.segment)) return false;
  position_ += bare_.segment.bytes().size();
  return true;
}

void Scanner::take_spare(Partial& partial) {
  if (!partial.segment.bytes().empty() || spare_.empty()) return;
  partial.segment = std::move(spare_.back());
  spare_.pop_back();
}

void Scanner::read_first_block() {
  // As in a packet, a header inside the block shows that this one was cut off.
  const std::size_t start = position_;
  const std::size_t end = start + kBlockBytes;
  position_ = has_packets() ? parity_->find_cut(input().data(), start + 1, end) : end;
  if (position_ == end) position_ = find_mark(input().data(), start + 1, end, kIsMagic);
  if (position_ < end) return;

  Block block;
  std::memcpy(block.data(), &input()[start], kBlockBytes);
  if (const auto errors = repair_block(block.data())) start_segment(bare_, block, *errors);
}

bool Scanner::read_other_blocks() {
  for (; bare_.missing_words != 0; position_ += kBlockBytes) {
    if (position_ + kBlockBytes > input().size()) return false;
    const std::uint8_t* block = &input()[position_];
    if (is_magic(block)) break;
    const auto errors = repair_block(bare_.segment.append_block(block));
    if (!errors) break;
    count_block(bare_, *errors);
    // A forged one may be cut so that the next cell's header, which anyone can foretell, makes it whole.
    if (bare_.is_parity_cell) break;
  }
  bare_.missing_words = 0;
  position_ -= kLookBack;
  return true;
}

ParityReader::Sink Scanner::lane_sink() {
  return [this](const LaneBlock& next) { take(next); };
}

void Scanner::take(const LaneBlock& next) {
  if (observers_.blocks) observers_.blocks(next);
  Partial& partial = lanes_[next.lane];
  if (next.block == nullptr) {
    partial.missing_words = 0;
  } else if (const std::uint8_t* bytes = bytes_of(*next.block).data(); is_magic(bytes)) {
    start_segment(partial, *next.block, next.repaired_bits);
  } else if (partial.missing_words != 0) {
    partial.segment.append_block(bytes);
    count_block(partial, next.repaired_bits);
  }
}

void Scanner::start_segment(Partial& partial, const Block& block, int repaired_bits) {
  partial.missing_words = 0;
  partial.is_parity_cell = sliding::ParityCell::starts_with(block);
  const auto header = partial.is_parity_cell ? Header{.run = {}, .words = cells::kCellWords} : parse_header(block);
  if (!header) {
    if (!has_known_version(block)) other_version_ = block[kVersionWord];
    return;
  }
  ++headers_seen_;
  take_spare(partial);
  partial.segment.start_reading(*header, block);
  partial.missing_words = header->words;
  count_block(partial, repaired_bits);
}

void Scanner::count_block(Partial& partial, int repaired_bits) {
  partial.segment.repaired_bits += repaired_bits;
  partial.missing_words -= kBlockWords;
  if (partial.missing_words != 0) return;
  if (!partial.is_parity_cell) {
    if (wire_format_of(partial.segment).check(partial.segment)) sliding_.add(std::move(partial.segment));
  } else if (const auto parity = sliding::ParityCell::read(partial.segment.words().first<cells::kCellWords>())) {
    if (observers_.parity_cells) observers_.parity_cells(*parity);
    sliding_.add(*parity);
  }
}

void Scanner::count_parity(Statistics& statistics) const {
  const sliding::Mending& counts = sliding_.counts();
  statistics.rebuilt = parity_->rebuilt_blocks() + counts.mended * (kCellBytes / kBlockBytes);
  statistics.mended = counts.mended;
  statistics.unmended = counts.unmended;
  statistics.longest_wait = std::llround(counts.longest_wait * 1e6);
}

Error Scanner::explain_nothing_found() const {
  if (other_version_) {
    return Error(concat("the broadcast has format version ", *other_version_, ", which this program does not read"),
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
