// Vectors of complex numbers, and the steps of a transform. It is included once for each of Highway's targets, so it
// has no guard.

HWY_BEFORE_NAMESPACE();
namespace mkmr::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

inline constexpr hn::ScalableTag<double> kF64;
inline constexpr hn::Rebind<std::int32_t, hn::ScalableTag<double>> kI32;
inline constexpr std::size_t kLanes = hn::MaxLanes(kF64);
using Doubles = hn::Vec<decltype(kF64)>;

struct Complex {
  // Those that the compiler makes would not be compiled for the target.
  HWY_INLINE Complex() {}
  HWY_INLINE Complex(Doubles real, Doubles imaginary) : re(real), im(imaginary) {}

  Doubles re;
  Doubles im;
};

HWY_INLINE Doubles widen(const void* integers) {
  return hn::PromoteTo(kF64, hn::LoadU(kI32, static_cast<const std::int32_t*>(integers)));
}

HWY_INLINE Complex spread(const Root& w) { return {hn::Set(kF64, w.re), hn::Set(kF64, w.im)}; }
HWY_INLINE Complex times(const Complex& a, const Complex& w) {
  return {hn::NegMulAdd(a.im, w.im, hn::Mul(a.re, w.re)), hn::MulAdd(a.re, w.im, hn::Mul(a.im, w.re))};
}

HWY_INLINE void split(Complex& low, Complex& high, const Complex& w) {
  const Complex turned = times(high, w);
  high = {hn::Sub(low.re, turned.re), hn::Sub(low.im, turned.im)};
  low = {hn::Add(low.re, turned.re), hn::Add(low.im, turned.im)};
}

// Undoes split(), but for a factor of 2.
HWY_INLINE void join(Complex& low, Complex& high, const Complex& w) {
  const Complex gap{hn::Sub(low.re, high.re), hn::Sub(low.im, high.im)};
  low = {hn::Add(low.re, high.re), hn::Add(low.im, high.im)};
  high = {hn::MulAdd(gap.im, w.im, hn::Mul(gap.re, w.re)), hn::NegMulAdd(gap.re, w.im, hn::Mul(gap.im, w.re))};
}

template <bool kForward>
HWY_INLINE void two_stages(Complex (&x)[4], const Complex (&w)[3]) {
  if constexpr (kForward) {
    split(x[0], x[2], w[0]);
    split(x[1], x[3], w[0]);
    split(x[0], x[1], w[1]);
    split(x[2], x[3], w[2]);
  } else {
    join(x[0], x[1], w[1]);
    join(x[2], x[3], w[2]);
    join(x[0], x[2], w[0]);
    join(x[1], x[3], w[0]);
  }
}

}  // namespace mkmr::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
