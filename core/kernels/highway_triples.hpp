// Three bytes in each word of a vector. It is included once for each of Highway's targets, so it has no guard.

HWY_BEFORE_NAMESPACE();
namespace mkmr::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

// Twelve bytes for each 128 bits, as a shuffle cannot cross those.
template <class D>
HWY_INLINE hn::Vec<D> load_dozens(D octets, const std::uint8_t* bytes) {
  if constexpr (hn::MaxLanes(D()) > 16) {
    const hn::Half<D> half;
    return hn::Combine(octets, load_dozens(half, bytes + hn::MaxLanes(half) / 4 * 3), load_dozens(half, bytes));
  } else {
    return hn::LoadU(octets, bytes);
  }
}

// It reads 4 bytes more.
HWY_INLINE hn::Vec<hn::ScalableTag<std::uint32_t>> load_triples(const std::uint8_t* bytes) {
  constexpr hn::ScalableTag<std::uint8_t> kOctets;
  alignas(16) static constexpr std::array<std::uint8_t, 16> kOrder{0, 1, 2, 128, 3, 4,  5,  128,
                                                                   6, 7, 8, 128, 9, 10, 11, 128};
  const auto spread = hn::TableLookupBytesOr0(load_dozens(kOctets, bytes), hn::LoadDup128(kOctets, kOrder.data()));
  return hn::BitCast(hn::ScalableTag<std::uint32_t>(), spread);
}

// It takes four words or eight, and writes 4 bytes more.
template <class V>
HWY_INLINE void store_triples(V words, std::uint8_t* bytes) {
  constexpr hn::Repartition<std::uint8_t, hn::DFromV<V>> kOctets;
  constexpr hn::Full128<std::uint8_t> kSixteen;
  alignas(16) static constexpr std::array<std::uint8_t, 16> kOrder{0, 1, 2, 4, 5, 6, 8, 9, 10, 12, 13, 14};
  const auto dozens = hn::TableLookupBytes(hn::BitCast(kOctets, words), hn::LoadDup128(kOctets, kOrder.data()));
  if constexpr (hn::MaxLanes(kOctets) == 16) {
    hn::StoreU(dozens, kSixteen, bytes);
  } else {
    hn::StoreU(hn::LowerHalf(kSixteen, dozens), kSixteen, bytes);
    hn::StoreU(hn::UpperHalf(kSixteen, dozens), kSixteen, bytes + 12);
  }
}

}  // namespace mkmr::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
