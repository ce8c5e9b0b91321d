#pragma once

// What each profile is, and what it costs. Nothing here needs a key.

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "mkmr/api.hpp"
#include "mkmr/record.hpp"

namespace mkmr {

struct ProfileInfo {
  Profile profile;
  std::string_view name;
  /// It is for pictures as Packing::kWindows, and for samples of one or two bytes, as in the paper.
  bool packs_as_published;
  /// Its segments are cells. They do not show the number of recipients, and can go out at a constant rate.
  bool has_cells = false;
  bool is_only_read = false;
};

MKMR_API std::span<const ProfileInfo> profiles();
MKMR_API const ProfileInfo& info_of(Profile profile);
/// Throws unless it can be sent.
MKMR_API void check_can_be_sent(Profile profile);
/// Throws for an unknown name.
MKMR_API Profile profile_named(std::string_view name);

/// Of a run with some number of recipients.
struct RunParameters {
  std::uint32_t version = 0;  ///< of the format
  std::int64_t modulus = 0;
  std::size_t payload_rows = 0;
  std::size_t filler_rows = 0;
  std::string_view noise = {};  ///< the name of its distribution
  int noise_sigma = 0;
  int noise_bound = 0;
  std::optional<int> key_sigma = {};  ///< empty for uniform keys
  bool assumes_ring_lwe = false;
  std::size_t header_bytes = 0;  ///< of a segment
  double expansion = 0;          ///< bytes for each byte, in full segments
};
MKMR_API RunParameters parameters_of(Profile profile, std::size_t recipients);

/// The cost of the primal attack on unique SVP, at the dimension of the filler rows. It is no audit.
struct SecurityEstimate {
  int block_size;  ///< of BKZ
  int core_svp_bits;
};
/// Empty where the attack is no work at all.
MKMR_API std::optional<SecurityEstimate> estimate_security(Profile profile, std::size_t recipients);
/// What to tell someone who encrypts with fewer than 100 core-SVP bits.
MKMR_API std::optional<std::string> weakness_warning(Profile profile, std::size_t recipients);

/// Chooses the level of the inner loops in place of the fastest, before any other use of the library: reference,
/// portable, avx2, avx512 or vnni. Null or empty changes nothing. Throws for a level that this CPU cannot run.
MKMR_API void use_kernels(const char* level);

}  // namespace mkmr
