#include "core/parity/block_reader.hpp"

#include <algorithm>
#include <utility>

#include "core/wire/segment/magic.hpp"

namespace mkmr {
namespace {

// The packets of other groups after which a group's own are no longer expected: about ten datagrams of reordering.
constexpr std::uint64_t kPatience = 24;

}  // namespace

std::size_t BlockReader::find_start(const std::uint8_t* bytes, std::size_t from, std::size_t end) const {
  return find_mark(bytes, from, end, [](const std::uint8_t* at) { return is_sync(at) || is_magic(at); });
}

std::size_t BlockReader::find_cut(const std::uint8_t* bytes, std::size_t from, std::size_t end) const {
  const std::size_t last = end - kPacketHeaderBytes;
  const std::size_t found = find_mark(bytes, from, last, [](const std::uint8_t* at) {
    return is_magic(at) || (is_sync(at) && PacketHeader::parse(at));
  });
  return found < last ? found : end;
}

std::size_t BlockReader::read(Bytes bytes, const Sink& sink) {
  if (bytes.size() < kPacketBytes) return 0;
  const auto header = PacketHeader::parse(bytes.data());
  if (!header) return 1;
  const bool needed = needs(*header, sink);
  const std::uint8_t* start = &bytes[kPacketHeaderBytes];
  if (header->matches(start)) {
    if (needed) add(*header, start, 0, sink);
    if (observer_) observer_(*header, bytes.first(kPacketBytes));
    return kPacketBytes;
  }
  // So there is about one repair for each block.
  const std::size_t cut = find_cut(bytes.data(), kPacketHeaderBytes + (is_magic(start) ? 1 : 0), kPacketBytes);
  if (cut < kPacketBytes) return cut;
  Block block;
  std::memcpy(block.data(), start, kBlockBytes);
  if (const auto errors = needed ? header->mend(block) : std::nullopt) add(*header, block.data(), *errors, sink);
  return kPacketBytes - kPacketHeaderBytes;
}

bool BlockReader::needs(const PacketHeader& header, const Sink& sink) {
  ++clock_;
  Open& current = open(header.group, sink);
  ++current.packets;
  current.last_seen = clock_;
  current.given_up = false;
  for (Open& other : groups_) other.given_up = other.given_up || clock_ - other.last_seen >= kPatience;
  const bool needed = !header.is_parity() || current.group.needs_parity(header);
  pass_on(sink);
  return needed;
}

void BlockReader::add(const PacketHeader& header, const void* block, int repaired_bits, const Sink& sink) {
  Open& current = open(header.group, sink);
  if (header.is_parity()) {
    rebuilt_blocks_ += current.group.add_parity(header, block);
  } else {
    const std::size_t withdrawn = current.group.add_data(header.index, block, repaired_bits);
    if (withdrawn < current.next) rewind(current, withdrawn, sink);
    rebuilt_blocks_ += current.group.rebuild_with(header.index);
  }
  pass_on(sink);
}

void BlockReader::flush(const Sink& sink) {
  for (Open& group : groups_) group.given_up = true;
  pass_on(sink);
}

BlockReader::Open& BlockReader::open(std::uint64_t number, const Sink& sink) {
  for (Open& group : groups_) {
    if (group.number == number) return group;
  }
  if (groups_.size() < kOpenGroups) {
    groups_.emplace_back();
    groups_.back().lane = groups_.size() - 1;
  } else {
    // The longest silent for its size goes, so a few stray packets displace each other and no real group.
    const auto staleness = [&](const Open& group) {
      return group.precedes(number)
                 ? 0
                 : static_cast<double>(clock_ - group.last_seen) / static_cast<double>(group.packets);
    };
    const auto stalest = std::max_element(groups_.begin(), groups_.end(),
                                          [&](const Open& a, const Open& b) { return staleness(a) < staleness(b); });
    stalest->given_up = true;
    pass_on(sink);
    pass_on(*stalest, sink);
    std::rotate(stalest, stalest + 1, groups_.end());
    Open& reused = groups_.back();
    reused.group.clear();
    reused = {std::move(reused.group), reused.lane};
    sink({reused.lane, nullptr, 0});
  }
  groups_.back().number = number;
  return groups_.back();
}

// A group waits for the end of the one before it, and for any other that holds blocks back.
bool BlockReader::start(std::size_t position, const Sink& sink) {
  Open& group = groups_[position];
  Open* before = nullptr;
  for (Open& earlier : std::span(groups_).first(position)) {
    if (earlier.precedes(group.number)) before = &earlier;
    const bool unfinished =
        earlier.next < earlier.group.end() || (before == &earlier && !earlier.group.ends_at(earlier.next));
    if (unfinished && !earlier.given_up) return false;
  }
  if (before != nullptr) {
    if (!before->started) return false;
    std::swap(group.lane, before->lane);
    sink({before->lane, nullptr, 0});
  }
  return group.started = true;
}

void BlockReader::pass_on(const Sink& sink) {
  for (std::size_t i = 0; i < groups_.size(); ++i) {
    if (groups_[i].started || start(i, sink)) pass_on(groups_[i], sink);
  }
}

void BlockReader::pass_on(Open& open, const Sink& sink) {
  for (; open.next < open.group.end(); ++open.next) {
    if (open.group.has(open.next)) {
      sink({open.lane, &open.group.block(open.next), open.group.repaired_bits(open.next)});
    } else if (open.given_up) {
      sink({open.lane, nullptr, 0});
    } else {
      return;
    }
  }
}

// Goes back to the start of the segment that a wrongly rebuilt block spoilt.
void BlockReader::rewind(Open& open, std::size_t index, const Sink& sink) {
  const auto starts_segment = [&](std::size_t i) {
    return open.group.has(i) && is_magic(bytes_of(open.group.block(i)).data());
  };
  while (index > 0 && !starts_segment(index)) --index;
  open.next = index;
  sink({open.lane, nullptr, 0});
}

}  // namespace mkmr
