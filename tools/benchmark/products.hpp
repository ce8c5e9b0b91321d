#pragma once

// One matrix product over F_q, by the kernel and by each peer.

#include <cstddef>
#include <functional>
#include <string>
#include <vector>

#include "core/kernels/field.hpp"
#include "tools/benchmark/timing.hpp"

namespace mkmr::benchmark {

struct Matrices {
  static constexpr std::size_t kRows = 128;
  static constexpr std::size_t kInner = 1408;
  static constexpr std::size_t kColumns = 256;
  static constexpr double kMultiplications = kRows * kInner * kColumns;

  Matrices();
  std::vector<std::int32_t> keys;  // kRows x kInner, short
  std::vector<Element> columns;    // kInner x kColumns
};

// Only `multiply` is timed. Converting to and from a library's own form is free.
struct Multiplier {
  std::string name;
  Task multiply;
  std::function<Element(std::size_t row, std::size_t column)> result;
};

// The kernel first.
std::vector<Multiplier> multipliers(const Matrices& matrices);

// S v as the paper's loop computes it, vectorised by the compiler.
void plain_product(const Element* keys, std::size_t rows, std::size_t inner, const Element* column, Element* out);

}  // namespace mkmr::benchmark
