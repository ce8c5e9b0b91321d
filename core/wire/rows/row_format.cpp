#include "core/wire/rows/row_format.hpp"

#include <numeric>

#include "core/scheme/filler.hpp"
#include "core/wire/rows/layout.hpp"
#include "core/wire/rows/tags.hpp"

namespace mkmr::rows {
namespace {

class RowFormat : public WireFormat {
 public:
  [[nodiscard]] bool carries(Profile profile) const override { return profile <= kLastProfile; }
  [[nodiscard]] std::optional<Header> parse(const Block& block) const override { return read_header(block); }
  [[nodiscard]] bool has_version_of(const Block& block) const override { return claims_known_version(block); }
  bool check(Segment& segment) const override { return check_layout(segment); }

  [[nodiscard]] Costs costs(const Shape& shape, std::size_t recipients) const override {
    const Header full = with_size({{shape}, 0, false, shape.full_columns(), recipients});
    const double words_per_element = static_cast<double>(full.words) / static_cast<double>(shape.rows * full.columns);
    return {4 * header_words(recipients), 4 * words_per_element / (shape.rules().info.packs_as_published ? 1 : 3)};
  }

  [[nodiscard]] std::unique_ptr<WireWriter> writer(std::span<const Key> keys, PacketSink sink,
                                                   const EncryptorOptions& options) const override {
    return make_writer(keys, std::move(sink), options);
  }
  [[nodiscard]] std::unique_ptr<WireReader> reader(const WireReader::Shared& shared) const override {
    return make_reader(shared);
  }

  [[nodiscard]] SegmentMatrices matrices(Segment segment, const Key& key, bool even_without_rows) const override {
    using Access = SegmentMatrices::Access;
    const Header header = segment.header();
    const RecipientKeys keys(key, header.run);
    VerifiedSegment::Verdict verdict{};
    const auto verified = VerifiedSegment::verify(segment, keys, verdict);
    if (!verified) return {verdict == VerifiedSegment::Verdict::kNotListed ? Access::kNotListed : Access::kRefused};

    SegmentMatrices result{Access::kOpen, header.run.shape.dimension()};
    if (verified->rows() == 0 && !even_without_rows) return result;
    result.ciphertext = whole_ciphertext(header.run, header.sequence, payload(verified->segment()));
    result.rows.resize(verified->rows());
    std::iota(result.rows.begin(), result.rows.end(), verified->first_row());
    Sampler sampler;
    for (std::size_t row = 0; row < verified->rows(); ++row) {
      for (const Element entry : keys.row_key(row, sampler))
        result.keys.push_back(header.run.shape.short_keys() ? std::int64_t{centred(entry)} : std::int64_t{entry});
    }
    return result;
  }
};

}  // namespace

const WireFormat& format() {
  static const RowFormat instance;
  return instance;
}

}  // namespace mkmr::rows
