// Run under valgrind, which reports any branch or address that depends on memory marked as undefined.
// With --leak, it makes such a branch itself, to show that the check can fail.

#include <valgrind/memcheck.h>

#include <iostream>
#include <string_view>

#include "core/records/elements.hpp"
#include "core/scheme/cell_cipher.hpp"
#include "core/scheme/engine.hpp"
#include "mkmr/profile.hpp"

namespace mkmr::test {
namespace {

template <class Range>
bool is_secret(const Range& range) {
  std::vector<std::uint8_t> undefined_bits(bytes_of(range).size());
  return VALGRIND_GET_VBITS(range.data(), undefined_bits.data(), undefined_bits.size()) == 1 &&
         std::any_of(undefined_bits.begin(), undefined_bits.end(), [](std::uint8_t bits) { return bits != 0; });
}

// Key expansion, Enc and Dec, with the key and the messages secret. Row keys go through the noise sampler.
bool secrets_reach_the_result(const Shape& shape, std::size_t chain_count, bool leak) {
  constexpr std::size_t kColumns = 9;
  const Key key = Key::generate();
  VALGRIND_MAKE_MEM_UNDEFINED(key.bytes().data(), key.bytes().size());
  const Run run{shape};
  RecipientKeys keys(key, run);
  Sampler sampler;
  keys.prepare(shape.rows, sampler);
  std::vector<const RowKey*> rows;
  for (std::size_t row = 0; row < shape.rows; ++row) rows.push_back(keys.row(row));

  std::vector<Element> message(shape.rows * kColumns);
  std::vector<std::uint8_t> data(3 * message.size());
  VALGRIND_MAKE_MEM_UNDEFINED(data.data(), data.size());
  to_elements({}, data, 0, message);
  std::vector<Element> ciphertext(message.size());
  Engine engine;
  if (!shape.is_ring())
    engine.encrypt(run, rows, kColumns, std::vector<Chain>(chain_count, {0, message.data(), ciphertext.data()}));

  VALGRIND_MAKE_MEM_DEFINED(ciphertext.data(), 4 * ciphertext.size());
  std::vector<Element> noisy(message.size());
  engine.decrypt(run, 0, ciphertext, rows, 0, noisy.data());
  const Track windows{"", Packing::kWindows, {{kColumns, static_cast<std::uint32_t>(shape.rows)}}};
  const std::array pieces{Piece{0, noisy.size()}};
  from_elements(windows, Decoder::kExact, pieces, noisy.data(), std::span(data).first(noisy.size()));
  from_elements({}, Decoder::kExact, pieces, noisy.data(), data);
  if (leak && noisy[0] % 2 == 0) std::cout << "even\n";
  return is_secret(rows[0]->limbs) && (shape.short_keys() || is_secret(rows[0]->wide)) &&
         (!shape.is_ring() || is_secret(rows[0]->polynomial)) && is_secret(noisy);
}

// The same for cells: two with one owner, and one with a single row.
bool secrets_reach_cells() {
  const Key key = Key::generate();
  VALGRIND_MAKE_MEM_UNDEFINED(key.bytes().data(), key.bytes().size());
  OwnerKeys owner(key, {});
  Sampler sampler;
  owner.derive_rows(kCellRows, sampler);
  std::vector<Element> elements(round_up(3 * kCellElements, kMessageBatch));
  std::vector<std::uint8_t> data(3 * elements.size() + 4);
  VALGRIND_MAKE_MEM_UNDEFINED(data.data(), data.size());
  const CellCipher::Cells whole{0, 2, kCellColumns, elements.data()};
  const CellCipher::Cells rows{2, 1, 31, &elements[2 * kCellElements]};
  CellCipher cipher;
  cipher.add_noise(data, elements);
  cipher.encrypt(owner, whole);
  cipher.encrypt_rows({}, {nullptr, &owner}, rows);
  VALGRIND_MAKE_MEM_DEFINED(elements.data(), 4 * elements.size());
  cipher.decrypt(owner, whole);
  cipher.decrypt_row(owner, 1, rows);
  VALGRIND_MAKE_MEM_DEFINED(data.data(), data.size());
  kernels().cells.read_messages(elements.data(), elements.size(), data.data());
  return is_secret(owner.entries()) && is_secret(data) && is_secret(std::span(elements).first(1)) &&
         is_secret(std::span(rows.elements + 1, 1));
}

// The engine draws its noise from a key of its own, which cannot be marked from here.
bool binomial_noise_stays_secret() {
  std::array<std::uint8_t, 32> seed{};
  VALGRIND_MAKE_MEM_UNDEFINED(seed.data(), seed.size());
  Sampler sampler;
  sampler.start(seed, 0);
  std::vector<Element> sums(kRingDegree);
  sampler.noisy_messages(std::vector<std::uint8_t>(3 * sums.size() + 4), sums);
  return is_secret(sums);
}

}  // namespace
}  // namespace mkmr::test

int main(int argc, char** argv) try {
  mkmr::use_kernels(std::getenv("MKMR_SIMD"));
  const bool leak = argc > 1 && std::string_view(argv[1]) == "--leak";
  using mkmr::Profile;
  using mkmr::test::binomial_noise_stays_secret;
  using mkmr::test::secrets_reach_the_result;
  if (secrets_reach_the_result({Profile::kExact, 128}, 1, leak) &&
      secrets_reach_the_result({Profile::kRing, 8}, 1, leak) &&
      secrets_reach_the_result({Profile::kRing, 16}, 1, leak) && binomial_noise_stays_secret() &&
      mkmr::test::secrets_reach_cells() && secrets_reach_the_result({Profile::kPaper, 9}, 3, leak))
    return 0;
  std::cerr << "the secrets were not tracked, so nothing was shown\n";
  return 2;
} catch (const std::exception& error) {
  std::cerr << error.what() << "\n";
  return 2;
}
