#include "core/keyless/program_tables.hpp"

#include <isa-l/crc.h>

#include <algorithm>
#include <utility>

namespace mkmr {
namespace {

constexpr std::size_t kSectionHeaderBytes = 8;
constexpr std::size_t kSectionCrcBytes = 4;
constexpr std::size_t kMostPrograms = 1024;

unsigned table_field(Bytes bytes, std::size_t at, unsigned bits) {
  return (unsigned{bytes[at]} << 8 | bytes[at + 1]) & ((1U << bits) - 1);
}

}  // namespace

std::set<unsigned> ProgramTables::push(unsigned pid, bool starts_section, Bytes payload) {
  std::set<unsigned> left;
  const std::size_t start = starts_section ? std::min<std::size_t>(1 + payload[0], payload.size()) : payload.size();
  if (!sections_[pid].empty()) collect(pid, payload.first(start).subspan(starts_section ? 1 : 0), left);
  if (!starts_section) return left;
  sections_[pid].clear();
  collect(pid, payload.subspan(start), left);
  return left;
}

// Stuffing reads as the start of a long section, which the next true start ends.
void ProgramTables::collect(unsigned pid, Bytes bytes, std::set<unsigned>& left) {
  std::vector<std::uint8_t> held = std::move(sections_[pid]);
  held.insert(held.end(), bytes.begin(), bytes.end());
  Bytes rest = held;
  for (std::size_t size = 0; rest.size() >= 3 && (size = 3 + table_field(rest, 1, 12)) <= rest.size();
       rest = rest.subspan(size)) {
    // ISA-L inverts the CRC, which is 0 over a whole section. The bit says that the table applies already.
    if (size < kSectionHeaderBytes + kSectionCrcBytes || crc32_ieee(0, rest.data(), size) != UINT32_MAX ||
        (rest[5] & 1) == 0)
      continue;
    if (pid == 0 && rest[0] == 0) read_association(rest.first(size - kSectionCrcBytes), left);
    if (pid != 0 && rest[0] == 2) read_map(rest.first(size - kSectionCrcBytes), left);
  }
  sections_[pid].assign(rest.begin(), rest.end());
}

void ProgramTables::read_association(Bytes section, std::set<unsigned>& left) {
  std::set<unsigned> numbers;
  std::set<unsigned> pids{0};
  for (std::size_t at = kSectionHeaderBytes; at + 4 <= section.size(); at += 4) {
    numbers.insert(table_field(section, at, 16));
    pids.insert(table_field(section, at + 2, 13));
  }
  for (const unsigned pid : pids) sections_.try_emplace(pid);
  // One of several sections does not tell what is gone.
  if (section[7] != 0) return;
  std::erase_if(sections_, [&](const auto& entry) { return !pids.contains(entry.first); });
  std::erase_if(programs_, [&](const auto& program) {
    if (numbers.contains(program.first)) return false;
    left.insert(program.second.begin(), program.second.end());
    return true;
  });
}

void ProgramTables::read_map(Bytes section, std::set<unsigned>& left) {
  constexpr std::size_t kFixedBytes = kSectionHeaderBytes + 4;
  constexpr std::size_t kEntryBytes = 5;
  if (section.size() < kFixedBytes) return;
  if (programs_.size() > kMostPrograms) programs_.clear();
  std::set<unsigned> pids;
  for (std::size_t at = kFixedBytes + table_field(section, kFixedBytes - 2, 12); at + kEntryBytes <= section.size();
       at += kEntryBytes + table_field(section, at + 3, 12))
    pids.insert(table_field(section, at + 1, 13));
  for (const unsigned pid : std::exchange(programs_[table_field(section, 3, 16)], pids)) {
    if (!pids.contains(pid)) left.insert(pid);
  }
}

}  // namespace mkmr
