#include "core/wire/air/cell_format.hpp"

#include "core/base/prefetch.hpp"
#include "core/wire/cells/cell_opener.hpp"

namespace mkmr::cells {
namespace {

// The caller's bytes are seldom in a cache.
constexpr std::size_t kCellsAhead = 4;

class CellFormat : public WireFormat {
 public:
  [[nodiscard]] bool carries(Profile profile) const override { return profile == kCellShape.profile; }
  [[nodiscard]] std::optional<Header> parse(const Block& block) const override { return read_header(block.data()); }
  [[nodiscard]] bool has_version_of(const Block& block) const override { return claims_version(block.data()); }
  bool check(Segment& segment) const override { return has_right_checksum(segment.words().first<kCellWords>()); }

  bool read_intact(Bytes bytes, Segment& segment) const override {
    if (bytes.size() < kCellBytes || bytes[4 * kVersionWord] != kCellShape.rules().version) return false;
    segment.start_writing({.run = {}, .words = kCellWords});
    const Cell cell = segment.words().first<kCellWords>();
    prefetch(bytes.data(), kCellsAhead * kCellBytes, kCellBytes);
    for (std::size_t at = 0; at < kCellWords; at += kBlockWords) kernels().copy_values(&bytes[4 * at], &cell[at]);
    const std::optional<Header> header = read_header(cell.data());
    if (!header || !has_right_checksum(cell)) return false;
    segment.start_writing(*header);
    segment.repaired_bits = 0;
    return true;
  }

  [[nodiscard]] Costs costs(const Shape& /*shape*/, std::size_t /*recipients*/) const override {
    return {4 * rules_of(Kind::kOneOwner).header_words, static_cast<double>(kCellBytes) / kMaxPartBytes};
  }

  [[nodiscard]] std::unique_ptr<WireWriter> writer(std::span<const Key> keys, PacketSink sink,
                                                   const EncryptorOptions& options) const override {
    return make_writer(keys, std::move(sink), options);
  }
  [[nodiscard]] std::unique_ptr<WireReader> reader(const WireReader::Shared& shared) const override {
    return make_reader(shared);
  }

  [[nodiscard]] SegmentMatrices matrices(Segment segment, const Key& key, bool /*even_without_rows*/) const override {
    CellOpener opener(key);
    const auto verified = opener.verify(segment);
    if (!verified) return {};
    const Header& header = segment.header();
    const ConstCell cell = segment.words().first<kCellWords>();
    std::vector<std::uint32_t> sent(header.columns * kCellRows);
    unpack(cell, sent.data());
    AesStream stream;
    CellFiller filler;
    filler.expand(header.run.salt, header.sequence / kCellsPerPolynomial, stream);
    SegmentMatrices result{SegmentMatrices::Access::kOpen, OwnerKeys::kDimension,
                           filler.ciphertext(header.sequence, sent)};
    const OwnerKeys& keys = opener.keys_for(*verified);
    for (std::size_t row = 0; row < kCellRows / rules_of(kind_of(cell)).places; ++row) {
      result.rows.push_back(static_cast<std::int64_t>(verified->place() + row));
      for (std::size_t column = 0; column < OwnerKeys::kDimension; ++column)
        result.keys.push_back(keys.entry(row, column));
    }
    return result;
  }
};

}  // namespace

const WireFormat& format() {
  static const CellFormat instance;
  return instance;
}

}  // namespace mkmr::cells
