#include "core/scheme/estimate.hpp"
#include "core/stream/segment.hpp"
#include "tools/command/report.hpp"
#include "tools/command/subcommand.hpp"

namespace mkmr::cli {
namespace {

struct ParamsOptions {
  Profile profile = Profile::kExact;
  std::size_t recipients = 4;
  bool json = false;
};

Status run_params(const ParamsOptions& options) {
  const Shape shape = Shape::of(options.profile, options.recipients);
  const Header full{{shape}, 0, false, shape.full_columns(), options.recipients};
  const double words_per_element = static_cast<double>(full.words()) / static_cast<double>(shape.rows * full.columns);
  const double expansion = 4 * words_per_element / (shape.short_keys() ? 3 : 1);
  const auto cost = estimate(shape);

  Report report;
  report.add_shape(shape, options.recipients);
  const int sigma = shape.is_ring() ? kBinomialSigma : kNoiseSigma;
  const int bound = shape.is_ring() ? kBinomialBound : kNoiseBound;
  report.add("sigma", sigma);
  report.add("noise_bound", bound);
  report.add("expansion", expansion);
  report.add("block_size", cost ? cost->block_size : 0);
  report.add("core_svp_bits", cost ? cost->core_svp_bits : 0);
  report.line("noise", concat(shape.is_ring() ? "centred binomial" : "discrete Gaussian", ", sigma ", sigma,
                              ", within +-", bound));
  report.line("keys", shape.short_keys() ? concat("discrete Gaussian, sigma ", kNoiseSigma) : "uniform");
  if (shape.is_ring()) report.line("assumes", "Ring-LWE, which is a stronger assumption than LWE");
  report.line("expansion", concat(std::fixed, std::setprecision(3), expansion, " bytes for each byte",
                                  shape.short_keys() ? "" : " of 8-bit video", ", in full segments"));
  report.line("security", cost ? concat("block size ", cost->block_size, ", ", cost->core_svp_bits,
                                        " core-SVP bits (primal uSVP at dimension ", shape.filler_rows(), ")")
                               : "none that the filler rows give; the fully chained scheme is unproven");
  report.line("note", "an estimate, for a research cipher that nobody has audited");
  report.print(options.json);
  return Status::kDone;
}

class Params : public Subcommand {
 public:
  Params()
      : Subcommand("params", "Show a profile's dimensions, expansion and estimated security",
                   "  mkmr params\n  mkmr params --profile paper --recipients 64") {}

  void declare(Arguments& arguments) override {
    arguments.profile(options_.profile);
    arguments.number("-n,--recipients", options_.recipients, 1, kMaxRecipients, "Their number (default: 4)");
    arguments.json(options_.json);
  }
  Status run() override { return run_params(options_); }

 private:
  ParamsOptions options_;
};

}  // namespace

std::unique_ptr<Subcommand> params_command() { return std::make_unique<Params>(); }

}  // namespace mkmr::cli
