// Each library gets the keys in its own form for free. The filler's transform, the products and the reduction to
// elements are timed.

#include "tools/benchmark/polynomials.hpp"

#include <NTL/lzz_pX.h>
#include <fftw3.h>
#include <flint/nmod_poly.h>

#include <complex>
#include <memory>
#include <numbers>

#include "core/scheme/sampler.hpp"
#include "tools/benchmark/timing.hpp"

#ifdef __x86_64__
#define MKMR_WIDE __attribute__((target("avx2,fma")))
#else
#define MKMR_WIDE
#endif

namespace mkmr::benchmark {
namespace {

constexpr std::size_t kKeys = kRingRowStep;
constexpr std::size_t kHalf = kRingDegree / 2;

struct Polynomials {
  Polynomials() {
    Sampler sampler;
    sampler.gaussian(keys);
    std::vector<Element> uniform(kRingDegree);
    sampler.uniform(uniform);
    std::transform(uniform.begin(), uniform.end(), filler.begin(), centred);
  }
  std::vector<std::int32_t> keys = std::vector<std::int32_t>(kKeys * kRingDegree);
  std::vector<std::int32_t> filler = std::vector<std::int32_t>(kRingDegree);
};

class Kernel {
 public:
  explicit Kernel(const Polynomials& in) : in_(in) {
    for (std::size_t at = 0; at < in.keys.size(); at += kRingDegree)
      kernels().ring.prepare_key(&in.keys[at], &keys_[at]);
  }

  void multiply(Element* out) {
    std::fill_n(out, kKeys * kRingDegree, 0);
    kernels().ring.prepare_filler(in_.filler.data(), filler_.data());
    for (std::size_t at = 0; at < keys_.size(); at += 2 * kRingDegree) {
      kernels().ring.multiply(
          {{&keys_[at], &keys_[at + kRingDegree]}, 2, filler_.data(), unrounded_.data(), out + at, kRingDegree});
    }
  }

 private:
  const Polynomials& in_;
  Secret<double> keys_{kKeys * kPreparedKeySize};
  Secret<double> filler_{kPreparedFillerSize};
  Secret<double> unrounded_{2 * kRingDegree};
};

// Folded to 1024 complex coefficients, and twisted so that the product is cyclic. The compiler vectorises the loops.
class Fftw {
 public:
  explicit Fftw(const Polynomials& in) : in_(in), forward_(plan(FFTW_FORWARD)), backward_(plan(FFTW_BACKWARD)) {
    for (std::size_t k = 0; k < kHalf; ++k) {
      const auto twist = std::polar(1.0, std::numbers::pi * static_cast<double>(k) / kRingDegree);
      cosines_[k] = twist.real();
      sines_[k] = twist.imag();
    }
    for (std::size_t at = 0; at < in.keys.size(); at += kRingDegree) {
      transform(&in.keys[at]);
      std::transform(to_.begin(), to_.end(), &keys_[at], [](double value) { return value / kHalf; });
    }
  }

  MKMR_WIDE void multiply(Element* out) {
    transform(in_.filler.data());
    std::copy(to_.begin(), to_.end(), filler_.begin());
    for (std::size_t at = 0; at < keys_.size(); at += kRingDegree) {
      const double* s = &keys_[at];
      const double* a = filler_.data();
      double* product = from_.data();
      for (std::size_t k = 0; k < kRingDegree; k += 2) {
        product[k] = s[k] * a[k] - s[k + 1] * a[k + 1];
        product[k + 1] = s[k] * a[k + 1] + s[k + 1] * a[k];
      }
      fftw_execute(backward_.get());
      const double* z = to_.data();
      for (std::size_t k = 0; k < kHalf; ++k) {
        out[at + k] = rounded(z[2 * k] * cosines_[k] + z[2 * k + 1] * sines_[k]);
        out[at + kHalf + k] = rounded(z[2 * k + 1] * cosines_[k] - z[2 * k] * sines_[k]);
      }
    }
  }

  void transforms_alone() const {
    fftw_execute(forward_.get());
    for (std::size_t key = 0; key < kKeys; ++key) fftw_execute(backward_.get());
  }

 private:
  using Plan = std::unique_ptr<fftw_plan_s, void (*)(fftw_plan)>;

  Plan plan(int sign) {
    return {fftw_plan_dft_1d(kHalf, reinterpret_cast<fftw_complex*>(from_.data()),
                             reinterpret_cast<fftw_complex*>(to_.data()), sign, FFTW_PATIENT),
            fftw_destroy_plan};
  }

  MKMR_WIDE static Element rounded(double x) {
    constexpr double kRounder = 0x1.8p52;
    const double whole = x + kRounder - kRounder;
    return from_signed(static_cast<std::int32_t>(whole - (whole * (1.0 / kModulus) + kRounder - kRounder) * kModulus));
  }

  MKMR_WIDE void transform(const std::int32_t* polynomial) {
    double* z = from_.data();
    for (std::size_t k = 0; k < kHalf; ++k) {
      z[2 * k] = polynomial[k] * cosines_[k] - polynomial[kHalf + k] * sines_[k];
      z[2 * k + 1] = polynomial[k] * sines_[k] + polynomial[kHalf + k] * cosines_[k];
    }
    fftw_execute(forward_.get());
  }

  const Polynomials& in_;
  Secret<double> from_{kRingDegree};
  Secret<double> to_{kRingDegree};
  Secret<double> filler_{kRingDegree};
  Secret<double> keys_{kKeys * kRingDegree};
  std::array<double, kHalf> cosines_{};
  std::array<double, kHalf> sines_{};
  Plan forward_;
  Plan backward_;
};

class Ntl {
 public:
  explicit Ntl(const Polynomials& in) : filler_(convert(in.filler.data())) {
    for (std::size_t key = 0; key < kKeys; ++key) TofftRep(keys_[key], convert(&in.keys[key * kRingDegree]), kLogSize);
  }

  void multiply(Element* out) {
    TofftRep(transformed_, filler_, kLogSize);
    for (const NTL::fftRep& key : keys_) {
      mul(product_, key, transformed_);
      FromfftRep(whole_, product_, 0, 2 * kSize - 1);
      for (long k = 0; k < kSize; ++k) *out++ = rep(coeff(whole_, k) - coeff(whole_, k + kSize));
    }
  }

 private:
  static constexpr long kSize = kRingDegree;
  static constexpr long kLogSize = 12;

  static NTL::zz_pX convert(const std::int32_t* coefficients) {
    NTL::zz_pX polynomial;
    for (long k = 0; k < kSize; ++k) SetCoeff(polynomial, k, coefficients[k]);
    return polynomial;
  }

  NTL::zz_pPush modulus_{kModulus};
  NTL::zz_pX filler_;
  std::array<NTL::fftRep, kKeys> keys_;
  NTL::fftRep transformed_;
  NTL::fftRep product_;
  NTL::zz_pX whole_;
};

class Flint {
 public:
  explicit Flint(const Polynomials& in) {
    nmod_init(&modulus_, kModulus);
    std::transform(in.keys.begin(), in.keys.end(), keys_.begin(), from_signed);
    std::transform(in.filler.begin(), in.filler.end(), filler_.begin(), from_signed);
  }

  void multiply(Element* out) {
    for (std::size_t at = 0; at < keys_.size(); at += kRingDegree) {
      _nmod_poly_mul(whole_.data(), &keys_[at], kRingDegree, filler_.data(), kRingDegree, modulus_);
      for (std::size_t k = 0; k < kRingDegree; ++k) out[at + k] = subtract(whole_[k], whole_[k + kRingDegree]);
    }
  }

 private:
  nmod_t modulus_{};
  std::vector<mp_limb_t> keys_ = std::vector<mp_limb_t>(kKeys * kRingDegree);
  std::vector<mp_limb_t> filler_ = std::vector<mp_limb_t>(kRingDegree);
  std::vector<mp_limb_t> whole_ = std::vector<mp_limb_t>(2 * kRingDegree);
};

}  // namespace

void compare_polynomial_products() {
  constexpr int kRepeats = 10;  // so that each finds its own data in the cache
  const Polynomials in;
  Kernel kernel(in);
  Fftw fftw(in);
  Flint flint(in);
  Ntl ntl(in);
  std::array<Secret<Element>, 4> out;
  for (Secret<Element>& elements : out) elements.resize(kKeys * kRingDegree);
  const auto t = race(50, {repeated(kRepeats, [&] { kernel.multiply(out[0].data()); }),
                           repeated(kRepeats, [&] { fftw.multiply(out[1].data()); }),
                           repeated(kRepeats, [&] { flint.multiply(out[2].data()); }),
                           repeated(kRepeats, [&] { ntl.multiply(out[3].data()); }),
                           repeated(kRepeats, [&] { fftw.transforms_alone(); })});
  const std::array names{"mkmr", "FFTW", "FLINT nmod_poly", "NTL zz_pX", "FFTW's nine transforms alone"};
  const auto each = [](double seconds) { return figure(seconds / kRepeats / (kKeys * kRingDegree) * 1e9, 2) + " ns"; };
  for (std::size_t i = 1; i < names.size(); ++i) {
    require(i >= out.size() || out[i] == out[0], names[i]);
    print_row(concat("polynomial product against ", names[i]), each(t[0]) + " against " + each(t[i]), t[i] / t[0]);
  }
}

}  // namespace mkmr::benchmark
