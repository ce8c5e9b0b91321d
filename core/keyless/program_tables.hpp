#pragma once

#include <map>
#include <set>
#include <vector>

#include "mkmr/support/bytes.hpp"

namespace mkmr {

// Follows the PAT and the PMTs of ISO 13818-1, 2.4.4, for the PIDs that a program gives up.
class ProgramTables {
 public:
  [[nodiscard]] bool are_on(unsigned pid) const { return sections_.contains(pid); }
  // Takes a packet's payload, and returns the PIDs that have left their program with it.
  std::set<unsigned> push(unsigned pid, bool starts_section, Bytes payload);

 private:
  void collect(unsigned pid, Bytes bytes, std::set<unsigned>& left);
  void read_association(Bytes section, std::set<unsigned>& left);
  void read_map(Bytes section, std::set<unsigned>& left);

  std::map<unsigned, std::vector<std::uint8_t>> sections_{{0, {}}};  // the start of the one at work, by PID
  std::map<unsigned, std::set<unsigned>> programs_;                  // the PIDs of their streams, by their numbers
};

}  // namespace mkmr
