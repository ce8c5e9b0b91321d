#include <iomanip>

#include "mkmr/support/text.hpp"
#include "tools/command/common/report.hpp"
#include "tools/command/common/subcommand.hpp"

namespace mkmr::cli {
namespace {

class Params : public Subcommand {
 public:
  Params()
      : Subcommand("params", "Show a profile's dimensions, expansion and estimated security",
                   "  mkmr params\n  mkmr params --profile paper --recipients 64") {}

  void declare(Arguments& arguments) override {
    arguments.profile(profile_, false);
    arguments.number("-n,--recipients", recipients_, 1, kMaxRecipients, "Their number (default: 4)");
  }

  Status run() override {
    const RunParameters run = parameters_of(profile_, recipients_);
    const auto cost = estimate_security(profile_, recipients_);

    Report& report = cli::report();
    report.add_shape(profile_, recipients_);
    report.add("sigma", run.noise_sigma);
    report.add("noise_bound", run.noise_bound);
    report.add("expansion", run.expansion);
    report.add("block_size", cost ? cost->block_size : 0);
    report.add("core_svp_bits", cost ? cost->core_svp_bits : 0);
    report.line("noise", concat(run.noise, ", sigma ", run.noise_sigma, ", within +-", run.noise_bound));
    report.line("keys", run.key_sigma ? concat("discrete Gaussian, sigma ", *run.key_sigma) : "uniform");
    if (run.assumes_ring_lwe) report.line("assumes", "Ring-LWE, which is a stronger assumption than LWE");
    report.line("expansion",
                concat(std::fixed, std::setprecision(3), run.expansion, " bytes for each byte",
                       info_of(profile_).packs_as_published ? " of 8-bit video" : "", ", in full segments"));
    report.line("security", cost ? concat("block size ", cost->block_size, ", ", cost->core_svp_bits,
                                          " core-SVP bits (primal uSVP at dimension ", run.filler_rows, ")")
                                 : "none that the filler rows give; the fully chained scheme is unproven");
    report.line("note", "an estimate, for a research cipher that nobody has audited");
    return Status::kDone;
  }

 private:
  Profile profile_ = default_profile();
  std::size_t recipients_ = 4;
};

}  // namespace

std::unique_ptr<Subcommand> params_command() { return std::make_unique<Params>(); }

}  // namespace mkmr::cli
