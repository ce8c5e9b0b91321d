// Setup, KeyGen, Enc and Dec, with nothing in the way.

#include "mkmr/paper.hpp"

#include "core/kernels/gaussian.hpp"
#include "core/scheme/sampler.hpp"
#include "mkmr/error.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr::paper {
namespace {

void require_size(std::size_t size, std::size_t wanted, const char* what) {
  if (size != wanted) throw Error(concat(what, " has ", size, " entries in place of ", wanted));
}

Element element(std::int64_t entry) {
  if (entry < 0 || entry >= kModulus) throw Error("an entry is outside 0..q-1");
  return static_cast<Element>(entry);
}

Vector uniform_vector(std::size_t m) {
  Secret<Element> entries(m);
  Sampler().uniform(entries);
  return {entries.begin(), entries.end()};
}

Vector column(const Matrix& matrix, std::size_t i) {
  Vector v;
  for (const Vector& row : matrix) {
    require_size(row.size(), matrix[0].size(), "a row");
    v.push_back(row[i]);
  }
  return v;
}

Element inner_product(const Vector& s, const Vector& v) {
  require_size(s.size(), v.size(), "a key");
  Element sum = 0;
  for (std::size_t k = 0; k < v.size(); ++k) sum = add(sum, reduce(std::uint64_t{element(s[k])} * element(v[k])));
  return sum;
}

}  // namespace

// The paper gives m = 1024 for 128 bits. The other two keep its ratio of 8 dimensions to a bit.
Parameters Setup(int lambda) {
  if (lambda != 128 && lambda != 192 && lambda != 256) {
    throw Error(concat("there are no parameters for lambda = ", lambda), "use 128, 192 or 256");
  }
  return {8 * static_cast<std::size_t>(lambda), kModulus, kNoiseSigma, kNoiseBound};
}

Matrix KeyGen(const Parameters& parameters) {
  if (parameters.q != kModulus || parameters.sigma != kNoiseSigma || parameters.noise_bound != kNoiseBound) {
    throw Error("only m may differ from what Setup returns");
  }
  Matrix keys(parameters.m);
  for (Vector& key : keys) key = uniform_vector(parameters.m);
  return keys;
}

Vector PseudorandomMap(const Matrix& keys, const Vector& v) {
  Secret<std::int32_t> noise(round_up(keys.size(), kNoiseBatch));
  Sampler().gaussian(noise);
  Vector result(keys.size());
  for (std::size_t j = 0; j < keys.size(); ++j) result[j] = add(inner_product(keys[j], v), from_signed(noise[j]));
  return result;
}

// v_i = m_i + f(S, v_(i-1)) for i = 1..l. The paper's loop stops at l-1, which would leave out the last message.
Matrix Enc(const Matrix& keys, const Matrix& messages) {
  const std::size_t m = keys.size();
  require_size(messages.size(), m, "the list of messages");
  Vector v = uniform_vector(m);
  Matrix ciphertext(m);
  for (std::size_t j = 0; j < m; ++j) ciphertext[j].push_back(v[j]);
  for (std::size_t i = 0; m > 0 && i < messages[0].size(); ++i) {
    const Vector message = column(messages, i);
    v = PseudorandomMap(keys, v);
    for (std::size_t j = 0; j < m; ++j) {
      v[j] = add(element(message[j]), element(v[j]));
      ciphertext[j].push_back(v[j]);
    }
  }
  return ciphertext;
}

Vector Dec(Unsafe /*acknowledged*/, const Vector& key, std::size_t j, const Matrix& ciphertext) {
  if (j >= ciphertext.size()) throw Error(concat("the ciphertext has no row ", j));
  Vector noisy;
  for (std::size_t i = 1; i < ciphertext[0].size(); ++i) {
    const Element mask = inner_product(key, column(ciphertext, i - 1));
    noisy.push_back(subtract(element(ciphertext[j][i]), mask));
  }
  return noisy;
}

}  // namespace mkmr::paper
