#include "mkmr/profile.hpp"

#include "core/scheme/estimate.hpp"
#include "core/wire/wire_format.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr {

std::span<const ProfileInfo> profiles() {
  static constexpr auto kAll = [] {
    std::array<ProfileInfo, kProfileRules.size()> all{};
    for (std::size_t i = 0; i < all.size(); ++i) all[i] = kProfileRules[i].info;
    return all;
  }();
  return kAll;
}

const ProfileInfo& info_of(Profile profile) {
  const auto number = static_cast<std::size_t>(profile);
  if (number >= profiles().size()) throw Error(concat("there is no profile ", number));
  return profiles()[number];
}

Profile default_profile() { return Profile::kAir; }

void check_can_be_sent(Profile profile) {
  if (info_of(profile).is_only_read)
    throw Error(concat("the ", info_of(profile).name, " profile is only read"), "use air, which has the same cipher");
}

Profile profile_named(std::string_view name) {
  for (const ProfileInfo& info : profiles()) {
    if (info.name == name) return info.profile;
  }
  throw Error(concat("there is no profile '", name, "'"), "use air, exact or paper");
}

RunParameters parameters_of(Profile profile, std::size_t recipients) {
  check_recipient_count(recipients);
  const WireFormat& format = wire_format_of(profile);
  const Shape shape = Shape::of(profile, recipients);
  const ProfileRules& rules = shape.rules();
  const WireFormat::Costs costs = format.costs(shape, recipients);
  return {rules.version,     kModulus,
          shape.rows,        shape.filler_rows(),
          rules.noise,       rules.noise_sigma,
          rules.noise_bound, rules.short_keys ? std::optional(kNoiseSigma) : std::nullopt,
          rules.is_ring,     costs.header_bytes,
          costs.expansion};
}

std::optional<SecurityEstimate> estimate_security(Profile profile, std::size_t recipients) {
  check_recipient_count(recipients);
  return estimate(Shape::of(info_of(profile).profile, recipients));
}

std::optional<std::string> weakness_warning(Profile profile, std::size_t recipients) {
  constexpr int kWarningBits = 100;
  // The others have enough filler rows for any number of recipients, and an estimate takes a while.
  if (!Shape{info_of(profile).profile}.rules().one_row_each) return std::nullopt;
  const auto cost = estimate_security(profile, recipients);
  if (cost && cost->core_svp_bits >= kWarningBits) return std::nullopt;
  return concat("with ", recipients, " recipients the ", info_of(profile).name, " profile has ",
                Shape::of(profile, recipients).filler_rows(), " filler rows, which give ",
                cost ? concat("only ", cost->core_svp_bits) : "no",
                " core-SVP bits of security; the exact profile gives ",
                estimate_security(Profile::kExact, 1).value().core_svp_bits);
}

}  // namespace mkmr
