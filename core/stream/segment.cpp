#include "core/stream/segment.hpp"

#include <algorithm>
#include <array>
#include <cstring>

#include "core/scheme/engine.hpp"

namespace mkmr {
namespace {

enum Word : std::size_t {
  kMagicLow,
  kMagicHigh,
  kVersion,
  kProfile,
  kFlags,
  kSequenceLow,
  kSequenceHigh,
  kRows,
  kColumns,
  kRecipients,
  kSalt,
  kEntries = kSalt + sizeof(Salt) / 3,
};
constexpr std::size_t kEntryWords = 2;  // hint, share
constexpr std::size_t kChecksumWords = 4;
constexpr std::size_t kTagWords = 6;

constexpr std::size_t entry_at(std::size_t recipient) { return kEntries + kEntryWords * recipient; }
constexpr std::size_t checksum_at(const Header& header) { return entry_at(header.recipients); }
constexpr std::size_t tag_at(const Header& header, std::size_t recipient) {
  return checksum_at(header) + kChecksumWords + kTagWords * recipient;
}

// Byte strings go three bytes to a word, which keeps the spare bit free.
void put_bytes(Bytes bytes, std::size_t count, std::uint32_t* words) {
  for (std::size_t i = 0; i < count; ++i) words[i] = bytes[3 * i] | bytes[3 * i + 1] << 8 | bytes[3 * i + 2] << 16;
}

template <std::size_t kCount>
bool holds_bytes(const std::uint32_t* words, Bytes bytes) {
  std::array<std::uint32_t, kCount> expected{};
  put_bytes(bytes, kCount, expected.data());
  return equal_in_constant_time(bytes_of(expected), bytes_of(std::span(words, kCount)));
}

}  // namespace

std::uint32_t Header::version_of(const std::uint32_t* block) {
  const bool ring = block[kVersion] == kRingVersion && block[kProfile] == static_cast<std::uint32_t>(Profile::kRing);
  return ring ? kFormatVersion : block[kVersion];
}

std::optional<Header> Header::parse(const std::uint32_t* block) {
  if ((block[kMagicLow] | std::uint64_t{block[kMagicHigh]} << 32) != kMagic ||
      block[kProfile] > static_cast<std::uint32_t>(Profile::kRing) || block[kFlags] > 1) {
    return std::nullopt;
  }
  Header header;
  header.run.shape = {static_cast<Profile>(block[kProfile]), block[kRows]};
  for (std::size_t i = 0; i < sizeof(Salt); ++i) header.run.salt[i] = block[kSalt + i / 3] >> (i % 3 * 8);
  header.sequence = block[kSequenceLow] | std::uint64_t{block[kSequenceHigh]} << 31;
  header.last = block[kFlags] != 0;
  header.columns = block[kColumns];
  header.recipients = block[kRecipients];
  const Shape& shape = header.run.shape;
  const bool valid = block[kVersion] == header.version() && header.recipients >= 1 &&
                     header.recipients <= kMaxRecipients && shape == Shape::of(shape.profile, header.recipients) &&
                     header.columns >= 1 && header.columns <= (shape.is_ring() ? kRingDegree : kMaxColumns) &&
                     shape.rows * header.columns <= kMaxPayloadWords;
  return valid ? std::optional(header) : std::nullopt;
}

std::size_t Header::header_words() const { return round_up(tag_at(*this, recipients), kBlockWords); }

void Segment::start_writing(const Header& header) {
  header_ = header;
  words_.resize(header.words());
}

// The words grow as they come, so a header that claims more than follows costs nothing.
void Segment::start_reading(const Header& header, std::span<const std::uint32_t> first_block) {
  header_ = header;
  words_.reserve(header.words());
  words_.assign(first_block.begin(), first_block.end());
}

std::uint32_t* Segment::append_block(const std::uint8_t* block) {
  words_.resize(words_.size() + kBlockWords);
  return static_cast<std::uint32_t*>(std::memcpy(&words_[words_.size() - kBlockWords], block, kBlockBytes));
}

std::span<Element> Segment::payload() {
  return std::span(words_).subspan(header_.header_words(), header_.run.shape.rows * header_.columns);
}

std::span<const Element> Segment::payload() const { return const_cast<Segment*>(this)->payload(); }

std::size_t Segment::share(std::size_t recipient) const { return words_[entry_at(recipient) + 1]; }

Digest Segment::compute_digest() const {
  const std::span words(words_);
  return sha256({bytes_of(words.first(checksum_at(header_))), bytes_of(words.subspan(header_.header_words()))});
}

void Segment::seal(std::span<const RecipientKeys> recipients, std::span<const std::size_t> shares) {
  std::fill_n(words_.begin(), header_.header_words(), 0);
  std::fill(payload().data() + payload().size(), words_.data() + words_.size(), 0);
  words_[kMagicLow] = static_cast<std::uint32_t>(kMagic);
  words_[kMagicHigh] = kMagic >> 32;
  words_[kVersion] = header_.version();
  words_[kProfile] = static_cast<std::uint32_t>(header_.run.shape.profile);
  words_[kFlags] = header_.last ? 1 : 0;
  words_[kSequenceLow] = header_.sequence & kModulus;
  words_[kSequenceHigh] = header_.sequence >> 31;
  words_[kRows] = header_.run.shape.rows;
  words_[kColumns] = header_.columns;
  words_[kRecipients] = header_.recipients;
  put_bytes(header_.run.salt, kEntries - kSalt, &words_[kSalt]);
  for (std::size_t i = 0; i < recipients.size(); ++i) {
    words_[entry_at(i)] = recipients[i].hint();
    words_[entry_at(i) + 1] = shares[i];
  }
  digest_ = compute_digest();
  put_bytes(digest_, kChecksumWords, &words_[checksum_at(header_)]);
  for (std::size_t i = 0; i < recipients.size(); ++i) {
    put_bytes(recipients[i].tag(digest_), kTagWords, &words_[tag_at(header_, i)]);
  }
}

void Segment::protect() {
  for (std::size_t i = 0; i < words_.size(); i += kBlockWords) protect_block(&words_[i]);
}

bool Segment::check() {
  std::size_t rows = 0;
  for (std::size_t i = 0; i < header_.recipients; ++i) {
    if (header_.run.shape.profile == Profile::kPaper && share(i) != 1) return false;
    rows += share(i);
  }
  const auto padding = std::span(words_).first(header_.header_words()).subspan(tag_at(header_, header_.recipients));
  if (std::any_of(padding.begin(), padding.end(), [](std::uint32_t word) { return word != 0; })) return false;
  digest_ = compute_digest();
  return rows == header_.run.shape.rows && holds_bytes<kChecksumWords>(&words_[checksum_at(header_)], digest_);
}

std::optional<VerifiedSegment> VerifiedSegment::verify(Segment& segment, const RecipientKeys& keys, Verdict& verdict,
                                                       PlaceFinder& finder) {
  const Header& header = segment.header_;
  std::vector<Place> listed;
  for (std::size_t i = 0, row = 0; i < header.recipients; row += segment.share(i++)) {
    if (segment.words_[entry_at(i)] == keys.hint()) listed.push_back({i, row, segment.share(i)});
  }
  verdict = Verdict::kNotListed;
  if (listed.empty()) return std::nullopt;

  const Digest tag = keys.tag(segment.digest_);
  const auto has_tag = [&](const Place& place) {
    return holds_bytes<kTagWords>(&segment.words_[tag_at(header, place.entry)], tag);
  };
  verdict = Verdict::kWrongTag;
  if (std::none_of(listed.begin(), listed.end(), has_tag)) return std::nullopt;

  const std::optional<Place> place =
      listed.size() == 1 ? listed[0] : finder.choose(header, segment.payload(), keys, listed);
  verdict = Verdict::kPlaceInDoubt;
  if (!place) return std::nullopt;
  return VerifiedSegment(std::move(segment), place->first_row, place->rows);
}

void VerifiedSegment::decrypt(const RecipientKeys& keys, Engine& engine, Secret<Element>& noisy) const {
  const Header& header = segment_.header();
  noisy.resize(rows_ * header.columns);
  if (noisy.empty()) return;
  std::vector<const RowKey*> row_keys(rows_);
  for (std::size_t row = 0; row < rows_; ++row) row_keys[row] = keys.row(row);
  engine.decrypt(header.run, header.sequence, segment_.payload(), row_keys, first_row_, noisy.data());
}

}  // namespace mkmr
