#include "tools/benchmark/products.hpp"

#include <NTL/mat_lzz_p.h>
#include <cblas.h>
#include <dnnl.h>
#include <flint/nmod_mat.h>

#include <memory>

#include "core/kernels/kernels.hpp"
#include "core/scheme/sampler.hpp"

namespace mkmr::benchmark {
namespace {

constexpr std::size_t kRows = Matrices::kRows;
constexpr std::size_t kInner = Matrices::kInner;
constexpr std::size_t kColumns = Matrices::kColumns;

template <class Visit>
void each_entry(std::size_t rows, std::size_t columns, Visit visit) {
  for (std::size_t i = 0; i < rows * columns; ++i) visit(i / columns, i % columns, i);
}

Multiplier kernel(const Matrices& in) {
  struct State {
    Secret<std::int16_t> keys;
    std::vector<const std::int16_t*> rows;
    Secret<std::int16_t> tiles{2 * kInner * kColumns};
    Secret<Element> sums{kRows * kColumns};
  };
  const auto state = std::make_shared<State>();
  state->keys.assign(in.keys.begin(), in.keys.end());
  for (std::size_t row = 0; row < kRows; ++row) state->rows.push_back(&state->keys[row * kInner]);
  for (std::size_t column = 0; column < kColumns; column += kTileColumns) {
    kernels().make_tile(&in.columns[column], kColumns, kInner / 2, &state->tiles[2 * kInner * column]);
  }
  return {"mkmr",
          [state] {
            std::fill(state->sums.begin(), state->sums.end(), 0);
            kernels().multiply({state->rows.data(), kRows, 0, state->tiles.data(), kColumns / kTileColumns, kInner / 2,
                                512, 0, state->sums.data(), kColumns});
          },
          [state](std::size_t row, std::size_t column) { return state->sums[row * kColumns + column]; }};
}

Multiplier onednn(const Matrices& in) {
  struct State {
    std::vector<std::uint8_t> limbs = std::vector<std::uint8_t>(4 * kColumns * kInner);
    std::vector<std::int8_t> keys = std::vector<std::int8_t>(kInner * kRows);
    std::vector<std::int32_t> sums = std::vector<std::int32_t>(4 * kColumns * kRows);
  };
  const auto state = std::make_shared<State>();
  each_entry(kRows, kInner,
             [&](auto row, auto k, auto i) { state->keys[k * kRows + row] = static_cast<std::int8_t>(in.keys[i]); });
  each_entry(kInner, 4 * kColumns,
             [&](auto k, auto limb, auto i) { state->limbs[limb * kInner + k] = bytes_of(in.columns)[i]; });
  return {"oneDNN int8 GEMM on four byte limbs",
          [state] {
            const std::int32_t no_offset = 0;
            dnnl_gemm_u8s8s32('N', 'N', 'F', 4 * kColumns, kRows, kInner, 1, state->limbs.data(), kInner, 0,
                              state->keys.data(), kRows, 0, 0, state->sums.data(), kRows, &no_offset);
          },
          [state](std::size_t row, std::size_t column) {
            std::int64_t sum = 0;
            for (std::size_t limb = 4; limb-- > 0;) sum = sum * 256 + state->sums[(4 * column + limb) * kRows + row];
            return reduce_signed(sum);
          }};
}

Multiplier openblas(const Matrices& in) {
  const auto sums = std::make_shared<std::vector<double>>(kRows * kColumns);
  return {concat("OpenBLAS dgemm (", openblas_get_corename(), ")"),
          [sums, keys = std::vector<double>(in.keys.begin(), in.keys.end()),
           columns = std::vector<double>(in.columns.begin(), in.columns.end())] {
            cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, kRows, kColumns, kInner, 1, keys.data(), kInner,
                        columns.data(), kColumns, 0, sums->data(), kColumns);
          },
          [sums](std::size_t row, std::size_t column) {
            return reduce_signed(static_cast<std::int64_t>((*sums)[row * kColumns + column]));
          }};
}

Multiplier ntl(const Matrices& in) {
  NTL::zz_p::init(kModulus);
  const auto state = std::make_shared<std::array<NTL::mat_zz_p, 3>>();
  (*state)[0].SetDims(kRows, kInner);
  (*state)[1].SetDims(kInner, kColumns);
  each_entry(kRows, kInner, [&](long row, long k, auto i) { (*state)[0][row][k] = in.keys[i]; });
  each_entry(kInner, kColumns, [&](long k, long column, auto i) { (*state)[1][k][column] = in.columns[i]; });
  return {"NTL mat_zz_p", [state] { mul((*state)[2], (*state)[0], (*state)[1]); },
          [state](long row, long column) { return static_cast<Element>(rep((*state)[2][row][column])); }};
}

Multiplier flint(const Matrices& in) {
  const auto matrix = [](slong rows, slong columns) {
    std::shared_ptr<nmod_mat_struct> made(new nmod_mat_struct, [](nmod_mat_struct* old) {
      nmod_mat_clear(old);
      delete old;
    });
    nmod_mat_init(made.get(), rows, columns, kModulus);
    return made;
  };
  const auto keys = matrix(kRows, kInner);
  const auto columns = matrix(kInner, kColumns);
  const auto sums = matrix(kRows, kColumns);
  std::transform(in.keys.begin(), in.keys.end(), keys->entries, from_signed);
  std::copy(in.columns.begin(), in.columns.end(), columns->entries);
  return {
      "FLINT nmod_mat_mul", [=] { nmod_mat_mul(sums.get(), keys.get(), columns.get()); },
      [sums](std::size_t row, std::size_t column) { return static_cast<Element>(nmod_mat_entry(sums, row, column)); }};
}

Multiplier plain_loop(const Matrices& in) {
  std::vector<Element> keys(in.keys.size());
  std::vector<Element> columns(in.columns.size());
  std::transform(in.keys.begin(), in.keys.end(), keys.begin(), from_signed);
  each_entry(kInner, kColumns, [&](auto k, auto column, auto i) { columns[column * kInner + k] = in.columns[i]; });
  const auto sums = std::make_shared<std::vector<Element>>(kColumns * kRows);
  return {"the paper's plain loop",
          [=] {
            for (std::size_t i = 0; i < kColumns; ++i)
              plain_product(keys.data(), kRows, kInner, &columns[i * kInner], &(*sums)[i * kRows]);
          },
          [sums](std::size_t row, std::size_t column) { return (*sums)[column * kRows + row]; }};
}

}  // namespace

Matrices::Matrices() : keys(kRows * kInner), columns(kInner * kColumns) {
  Sampler sampler;
  sampler.gaussian(keys);
  sampler.uniform(columns);
}

#ifdef __x86_64__
__attribute__((target("avx2")))
#endif
void plain_product(const Element* keys, std::size_t rows, std::size_t inner, const Element* column, Element* out) {
  for (std::size_t row = 0; row < rows; ++row) {
    std::uint64_t sum = 0;
    for (std::size_t k = 0; k < inner; ++k) {
      const std::uint64_t product = std::uint64_t{keys[row * inner + k]} * column[k];
      sum += (product & kModulus) + (product >> 31);
    }
    out[row] = reduce(sum);
  }
}

std::vector<Multiplier> multipliers(const Matrices& matrices) {
  return {kernel(matrices), onednn(matrices), openblas(matrices), ntl(matrices), flint(matrices), plain_loop(matrices)};
}

}  // namespace mkmr::benchmark
