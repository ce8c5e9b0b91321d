#pragma once

#include <cstdlib>

#include "mkmr/support/bytes.hpp"

namespace mkmr::test {

inline void require(bool holds) {
  if (!holds) std::abort();
}

void audience_stream(Bytes bytes);
void cell_stream(Bytes bytes);
void command_line(Bytes input);
void packets(Bytes input);
void parity_cells(Bytes input);
void merger(Bytes input);
void split_broadcast(Bytes bytes);
void framing(Bytes bytes);
void side_data(Bytes bytes);
void transport_stream(Bytes bytes);

}  // namespace mkmr::test
