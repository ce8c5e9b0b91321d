#include "core/wire/cells/part_queue.hpp"

#include <algorithm>
#include <utility>

#include "core/wire/cells/layout.hpp"

namespace mkmr::cells {
namespace {

constexpr std::size_t kLeadBytes = 2;
// A record's header goes with its first fragment, with its last, and this often between them.
constexpr std::uint32_t kHeaderInterval = 16;

// The longest header and the longest place in a record leave room for data, even in a single row.
static_assert(PartHeader::kBytes + kLeadBytes + 10 + 62 < rules_of(Kind::kEightOwners).part_bytes());
static_assert((kMaxPartBytes + 1) << kSizeShift <= 1 << 7 * kLeadBytes);

}  // namespace

void PartQueue::start_run(const RunId& run) {
  Outbox::start_run(run);
  count_ = 0;
}

void PartQueue::end_epoch() {
  queue_.empty() ? void(++ended_epochs_) : void(queue_.back().ends_epoch = true);
  write_catalogue();
}

bool PartQueue::start_epoch() {
  if (ended_epochs_ == 0) return false;
  --ended_epochs_;
  return starts_epoch_ = true;
}

void PartQueue::queue(const RecordHeader& header, std::shared_ptr<const Track> /*track*/, const SharedRecord& record) {
  Waiting& waiting = queue_.emplace_back(Waiting{{}, 0, record.data, record.owner, *next_cell_});
  waiting.header_bytes = header.write(waiting.header.data()) - waiting.header.data();
  need_ += kLeadBytes + waiting.header_bytes + header.size;
}

bool PartQueue::take_fragment(PartRoom& room) {
  Waiting& waiting = queue_.front();
  const Bytes rest = waiting.data.subspan(waiting.sent);
  const bool continues = waiting.fragments != 0;
  std::array<std::uint8_t, kLeadBytes + 2 * kMaxVarintBytes + RecordHeader::kMaxBytes> start;
  std::uint8_t* end = &start[kLeadBytes];
  if (continues) end = put_varint(put_varint(end, waiting.fragments), waiting.sent);
  const bool has_header = waiting.fragments % kHeaderInterval == 0 || (end - start.data()) + rest.size() <= room.size;
  if (has_header) end = std::copy_n(waiting.header.begin(), waiting.header_bytes, end);
  const std::size_t overhead = end - start.data();
  if (room.size < overhead + (rest.empty() ? 0 : 1)) return false;

  const std::size_t size = std::min(rest.size(), room.size - overhead);
  const std::size_t lead = size << kSizeShift | (has_header ? kHasHeader : 0) | (continues ? kContinues : 0);
  start[0] = static_cast<std::uint8_t>(lead | 0x80);
  start[1] = static_cast<std::uint8_t>(lead >> 7);
  room.plaintext.put(room.at, Bytes(start).first(overhead));
  room.plaintext.put(room.at + overhead, rest.first(size), waiting.owner);
  room.skip(overhead + size);
  need_ -= size;
  waiting.sent += size;
  ++waiting.fragments;
  if (size < rest.size()) return false;
  need_ -= kLeadBytes + waiting.header_bytes;
  if (waiting.ends_epoch) ++ended_epochs_;
  queue_.pop_front();
  return ended_epochs_ == 0;
}

void PartQueue::take(const PartRoom& part) {
  PartRoom room = part;
  room.skip(PartHeader::kBytes);
  while (!queue_.empty() && take_fragment(room)) continue;
  PartHeader header{queue_.empty() ? PartHeader::kLastForNow : PartHeader::kFragments, count_++};
  if (std::exchange(starts_epoch_, false)) header.type = PartHeader::kFirstOfEpoch;
  part.plaintext.put(part.at, header.bytes());
}

void PartQueue::mark_end(const PartRoom& part) const {
  part.plaintext.put(part.at, PartHeader{PartHeader::kEndMark, count_}.bytes());
}

void PartQueue::drop() {
  count_ += static_cast<std::uint32_t>(divide_up(need_, kMaxPartBytes));
  ended_epochs_ += std::ranges::count(queue_, true, &Waiting::ends_epoch);
  queue_.clear();
  need_ = 0;
  forget_catalogue();
}

}  // namespace mkmr::cells
