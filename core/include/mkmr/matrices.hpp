#pragma once

// A segment in the paper's form, to check its equation with.

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "mkmr/api.hpp"
#include "mkmr/key.hpp"
#include "mkmr/keyless.hpp"
#include "mkmr/support/secret.hpp"

namespace mkmr {

/// Matrices have their rows one after another.
struct SegmentMatrices {
  enum class Access : std::uint8_t { kNotListed, kRefused, kOpen };

  Access access = Access::kNotListed;         ///< the rest is empty unless the segment is open to the key
  std::size_t dimension = 0;                  ///< m
  std::vector<std::int64_t> ciphertext = {};  ///< m rows of v_0 to v_l
  std::vector<std::int64_t> rows = {};        ///< the numbers of those that the key owns
  Secret<std::int64_t> keys = {};             ///< m entries for each. They decrypt these rows in the whole run.
};

/// Takes WholeSegment::bytes. The ciphertext is left empty where the key owns no row, unless `even_without_rows`.
MKMR_API SegmentMatrices matrices_of(std::span<const std::uint8_t> segment, const Key& key, bool even_without_rows);

/// Looks for the segment with a number, or else for the first in which the key has rows.
class MKMR_API MatrixSearch {
 public:
  MatrixSearch(const Key& key, std::optional<std::uint64_t> sequence) : key_(key.clone()), sequence_(sequence) {}

  /// Empty unless it is the one.
  std::optional<SegmentMatrices> look_at(const WholeSegment& segment);
  [[nodiscard]] Error explain_nothing_found() const;

 private:
  Key key_;
  std::optional<std::uint64_t> sequence_;
  std::optional<SegmentMatrices::Access> last_access_;
};

}  // namespace mkmr
