// Vectors of complex numbers, and the steps of a transform. It is included once for each of Highway's targets, so it
// has no guard.

HWY_BEFORE_NAMESPACE();
namespace mkmr::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

inline constexpr hn::ScalableTag<double> kF64;
inline constexpr hn::Rebind<std::int32_t, hn::ScalableTag<double>> kI32;
inline constexpr std::size_t kLanes = hn::MaxLanes(kF64);
using Doubles = hn::Vec<decltype(kF64)>;

// Adding this rounds anything within 2^51 of zero to an integer, which is then in the low bits. That is faster than
// converting.
inline constexpr double kRounder = 0x1.8p52;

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

HWY_INLINE Complex over(const Complex& a, const Complex& w) {
  return {hn::MulAdd(a.im, w.im, hn::Mul(a.re, w.re)), hn::NegMulAdd(a.re, w.im, hn::Mul(a.im, w.re))};
}
HWY_INLINE Complex plus(const Complex& a, const Complex& b) { return {hn::Add(a.re, b.re), hn::Add(a.im, b.im)}; }
HWY_INLINE Complex minus(const Complex& a, const Complex& b) { return {hn::Sub(a.re, b.re), hn::Sub(a.im, b.im)}; }
HWY_INLINE Complex plus_i(const Complex& a, const Complex& b) { return {hn::Sub(a.re, b.im), hn::Add(a.im, b.re)}; }
HWY_INLINE Complex minus_i(const Complex& a, const Complex& b) { return {hn::Add(a.re, b.im), hn::Sub(a.im, b.re)}; }

HWY_INLINE void split(Complex& low, Complex& high, const Complex& w) {
  const Complex turned = times(high, w);
  high = minus(low, turned);
  low = plus(low, turned);
}

// Undoes split(), but for a factor of 2.
HWY_INLINE void join(Complex& low, Complex& high, const Complex& w) {
  const Complex gap = minus(low, high);
  low = plus(low, high);
  high = over(gap, w);
}

// Splits a node and then its children, or joins them. It takes w, w^2 and w^3: that is three products for four, and no
// number meets more than one, so its error is within that of the two stages.
template <bool kForward>
HWY_INLINE void two_stages(Complex (&x)[4], const Complex (&w)[3]) {
  if constexpr (kForward) {
    split(x[0], x[2], w[1]);
    const Complex first = times(x[1], w[0]);
    const Complex third = times(x[3], w[2]);
    const Complex sum = plus(first, third);
    const Complex gap = minus(first, third);
    x[1] = minus(x[0], sum);
    x[0] = plus(x[0], sum);
    x[3] = minus_i(x[2], gap);
    x[2] = plus_i(x[2], gap);
  } else {
    const Complex low_gap = minus(x[0], x[1]);
    const Complex high_gap = minus(x[2], x[3]);
    x[0] = plus(x[0], x[1]);
    x[2] = plus(x[2], x[3]);
    join(x[0], x[2], w[1]);
    x[1] = over(minus_i(low_gap, high_gap), w[0]);
    x[3] = over(plus_i(low_gap, high_gap), w[2]);
  }
}

}  // namespace mkmr::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
