#include "core/parity/block_reader.hpp"

#include <algorithm>
#include <utility>

#include "core/wire/segment/magic.hpp"

namespace mkmr {
namespace {

// The packets of other groups after which a group's own are no longer expected: about ten datagrams of reordering.
constexpr std::uint64_t kPatience = 24;

}  // namespace

bool ParityReader::needs(const PacketHeader& header, const Sink& sink) {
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

void ParityReader::add(const PacketHeader& header, const void* block, int repaired_bits, const Sink& sink) {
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

void ParityReader::flush(const Sink& sink) {
  for (Open& group : groups_) group.given_up = true;
  pass_on(sink);
}

ParityReader::Open& ParityReader::open(std::uint64_t number, const Sink& sink) {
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
bool ParityReader::start(std::size_t position, const Sink& sink) {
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

void ParityReader::pass_on(const Sink& sink) {
  for (std::size_t i = 0; i < groups_.size(); ++i) {
    if (groups_[i].started || start(i, sink)) pass_on(groups_[i], sink);
  }
}

void ParityReader::pass_on(Open& open, const Sink& sink) {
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
void ParityReader::rewind(Open& open, std::size_t index, const Sink& sink) {
  const auto starts_segment = [&](std::size_t i) {
    return open.group.has(i) && is_magic(bytes_of(open.group.block(i)).data());
  };
  while (index > 0 && !starts_segment(index)) --index;
  open.next = index;
  sink({open.lane, nullptr, 0});
}

}  // namespace mkmr
