#pragma once

namespace mkmr::benchmark {

// Times a polynomial product, one filler by eight keys, in the kernel and in each peer.
void compare_polynomial_products();

}  // namespace mkmr::benchmark
