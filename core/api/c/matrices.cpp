#include "mkmr/matrices.hpp"

#include "core/api/c/handles.hpp"

using mkmr::c::given;

namespace {

struct OwnedMatrices : mkmr_matrices {
  OwnedMatrices(std::uint64_t sequence, mkmr::SegmentMatrices found) : mkmr_matrices{}, own(std::move(found)) {
    static_cast<mkmr_matrices&>(*this) = {
        sequence,        own.dimension,  own.ciphertext.size() / own.dimension, own.ciphertext.data(), own.rows.size(),
        own.rows.data(), own.keys.data()};
  }

  mkmr::SegmentMatrices own;
};

}  // namespace

mkmr_error* mkmr_matrices_new(const uint8_t* broadcast, size_t size, const mkmr_key* key, int64_t segment,
                              const mkmr_matrices** matrices) {
  return mkmr::c::guarded([&] {
    const mkmr_matrices*& result = given(matrices);
    mkmr::MatrixSearch search(given(key).key, segment < 0 ? std::nullopt : std::optional<std::uint64_t>(segment));
    mkmr::Repairer repairer(0);
    std::unique_ptr<OwnedMatrices> found;
    const auto look_on = [&] {
      for (std::optional<mkmr::WholeSegment> next; !found && (next = repairer.next());) {
        if (auto own = search.look_at(*next)) found = std::make_unique<OwnedMatrices>(next->sequence, std::move(*own));
      }
      return !found;
    };
    mkmr::TsUnwrapper unwrapper(&given(key).key);
    mkmr::c::unwrap(unwrapper, mkmr::c::span_of(broadcast, size), [&](mkmr::Bytes bare) {
      repairer.push(bare);
      return look_on();
    });
    repairer.finish();
    if (look_on()) throw search.explain_nothing_found();
    result = found.release();
  });
}

void mkmr_matrices_free(const mkmr_matrices* matrices) { delete static_cast<const OwnedMatrices*>(matrices); }
