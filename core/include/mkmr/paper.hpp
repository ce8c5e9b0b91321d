#pragma once

// The scheme as the paper states it, on plain matrices: for study, and to check the tuned engine against.
// It has no tags and does not wipe its keys. Encrypt real data with mkmr::Encryptor.

#include <cstddef>
#include <cstdint>
#include <vector>

#include "mkmr/api.hpp"

namespace mkmr::paper {

using Vector = std::vector<std::int64_t>;  ///< entries in 0..q-1
using Matrix = std::vector<Vector>;        ///< a list of rows

struct Parameters {
  std::size_t m;   ///< dimension, and number of recipients
  std::int64_t q;  ///< always 2^31 - 1
  int sigma;       ///< of the noise, a discrete Gaussian
  int noise_bound;
};

/// `lambda` is 128, 192 or 256.
MKMR_API Parameters Setup(int lambda);

/// The m x m matrix S. Row j is the key s_j of recipient j.
MKMR_API Matrix KeyGen(const Parameters& parameters);

/// The pseudorandom map f(S, v) = S v + e, with fresh noise e.
MKMR_API Vector PseudorandomMap(const Matrix& keys, const Vector& v);

/// Encrypts m x l messages, a row for each recipient, to the m x (l+1) matrix [v_0 ... v_l].
MKMR_API Matrix Enc(const Matrix& keys, const Matrix& messages);

/// Must be spelled out at each call of Dec.
enum class Unsafe { kResultRevealsTheKey };

/// Row j's messages plus noise. UNSAFE TO PUBLISH: whoever sees m of these values can solve for s_j.
/// Round the noise away before any output.
MKMR_API Vector Dec(Unsafe /*acknowledged*/, const Vector& key, std::size_t j, const Matrix& ciphertext);

}  // namespace mkmr::paper
