#include "core/wire/cells/part_reader.hpp"

#include <algorithm>

#include "core/wire/cells/layout.hpp"
#include "core/wire/cells/part.hpp"

namespace mkmr::cells {
namespace {

// Whoever gets one of a run's first parts has lost the start of a record. Anyone later has joined in its middle.
constexpr std::uint32_t kFirstParts = 32;
constexpr std::size_t kMostReserved = std::size_t{16} << 20;

}  // namespace

std::optional<std::vector<Gap>> PartReader::Pieces::assemble(const Track& /*track*/, LossAllowance& allowance,
                                                             std::vector<std::uint8_t>& data) {
  if (end() > header.size || !allowance.spend(header.size - bytes.size())) return std::nullopt;
  std::vector<Gap> gaps;
  if (bytes.size() == header.size) {
    data = std::move(bytes);
    return gaps;
  }
  data.resize(header.size);
  std::size_t done = 0;
  const std::uint8_t* next = bytes.data();
  for (const Piece& piece : pieces) {
    if (piece.first != done) gaps.push_back({done, piece.first - done});
    std::copy_n(next, piece.count, &data[piece.first]);
    next += piece.count;
    done = piece.first + piece.count;
  }
  if (done != header.size) gaps.push_back({done, header.size - done});
  return gaps;
}

void PartReader::start_run(std::uint64_t run) {
  joined_ = false;
  open_ = {};
  inbox_.start_run(run);
}

void PartReader::read(Bytes part) {
  const PartHeader header = PartHeader::read(part);
  if (header.type == PartHeader::kEndMark || header.type == PartHeader::kFarewell) return close_record();
  inbox_.count_received(part.size());
  for (Bytes rest = part.subspan(PartHeader::kBytes); read_fragment(header.count, rest);) continue;
}

bool PartReader::read_fragment(std::uint32_t count, Bytes& rest) {
  VarintReader reader(rest);
  const std::uint64_t lead = reader.number();
  const bool continues = (lead & kContinues) != 0;
  const bool has_header = (lead & kHasHeader) != 0;
  const auto first_part = static_cast<std::uint32_t>(count - (continues ? reader.number(UINT32_MAX) : 0));
  const std::size_t offset = continues ? reader.number(kMaxRecordBytes) : 0;
  const RecordHeader header = has_header ? RecordHeader::read(reader) : RecordHeader();
  if (!reader.ok() || (!continues && !has_header) || lead >> kSizeShift > reader.rest().size()) return false;
  const Bytes bytes = reader.rest().first(lead >> kSizeShift);
  rest = reader.rest().subspan(bytes.size());
  joined_ = joined_ || !continues || count < kFirstParts;
  if (!joined_) return true;

  if (!continues || open_.first_part != first_part) close_record();
  open_.first_part = first_part;
  if (has_header && open_.header.channel == kPaddingChannel) {
    open_.header = header;
    open_.bytes.reserve(std::min(header.size, kMostReserved) + kRoomAfterRecord);
  }
  if (offset < open_.end()) return true;
  if (!bytes.empty() && (open_.pieces.empty() || offset != open_.end())) open_.pieces.push_back({offset, 0});
  if (!bytes.empty()) open_.pieces.back().count += bytes.size();
  open_.bytes.insert(open_.bytes.end(), bytes.begin(), bytes.end());
  if (open_.header.channel != kPaddingChannel && open_.end() >= open_.header.size) close_record();
  return true;
}

void PartReader::close_record() {
  if (open_.first_part) inbox_.close(open_);
  open_ = {};
}

}  // namespace mkmr::cells
