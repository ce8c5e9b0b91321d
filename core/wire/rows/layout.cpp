#include "core/wire/rows/layout.hpp"

#include <algorithm>
#include <array>

namespace mkmr::rows {
namespace {

enum Word : std::size_t {
  kMagicLow,
  kMagicHigh,
  kVersion = kVersionWord,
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

constexpr std::size_t entry_at(std::size_t recipient) { return kEntries + kEntryWords * recipient; }
constexpr std::size_t checksum_at(std::size_t recipients) { return entry_at(recipients); }
constexpr std::size_t tag_at(std::size_t recipients, std::size_t recipient) {
  return checksum_at(recipients) + kChecksumWords + kTagWords * recipient;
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

Digest digest_of(const Segment& segment) {
  const std::size_t recipients = segment.header().recipients;
  return sha256({bytes_of(segment.words().first(checksum_at(recipients))),
                 bytes_of(segment.words().subspan(header_words(recipients)))});
}

// Null for a number that is none of this format's profiles.
const ProfileRules* rules_in(const Block& block) {
  return block[kProfile] <= static_cast<std::uint32_t>(kLastProfile) ? &kProfileRules[block[kProfile]] : nullptr;
}

}  // namespace

std::size_t header_words(std::size_t recipients) { return round_up(tag_at(recipients, recipients), kBlockWords); }

Header with_size(Header header) {
  header.words = header_words(header.recipients) + round_up(header.run.shape.rows * header.columns, kBlockWords);
  return header;
}

bool claims_known_version(const Block& block) {
  return block[kVersion] == 1 || (rules_in(block) != nullptr && block[kVersion] == rules_in(block)->version);
}

std::optional<Header> read_header(const Block& block) {
  const ProfileRules* rules = rules_in(block);
  if ((block[kMagicLow] | std::uint64_t{block[kMagicHigh]} << 32) != kMagic || rules == nullptr || block[kFlags] > 1)
    return std::nullopt;
  Header header;
  header.run.shape = {rules->info.profile, block[kRows]};
  for (std::size_t i = 0; i < sizeof(Salt); ++i) header.run.salt[i] = block[kSalt + i / 3] >> (i % 3 * 8);
  header.sequence = block[kSequenceLow] | std::uint64_t{block[kSequenceHigh]} << 31;
  header.last = block[kFlags] != 0;
  header.columns = block[kColumns];
  header.recipients = block[kRecipients];
  const Shape& shape = header.run.shape;
  const bool valid = block[kVersion] == rules->version && header.recipients >= 1 &&
                     header.recipients <= kMaxRecipients && shape == Shape::of(shape.profile, header.recipients) &&
                     header.columns >= 1 && header.columns <= rules->max_columns &&
                     shape.rows * header.columns <= kMaxPayloadWords;
  return valid ? std::optional(with_size(header)) : std::nullopt;
}

Entry entry_of(const Segment& segment, std::size_t recipient) {
  return {segment.words()[entry_at(recipient)], segment.words()[entry_at(recipient) + 1]};
}

std::span<Element> payload(Segment& segment) {
  const Header& header = segment.header();
  return segment.words().subspan(header_words(header.recipients), header.run.shape.rows * header.columns);
}

std::span<const Element> payload(const Segment& segment) { return payload(const_cast<Segment&>(segment)); }

void write_header(Segment& segment, std::span<const Entry> entries) {
  const Header& header = segment.header();
  const std::span words = segment.words();
  std::fill_n(words.begin(), header_words(header.recipients), 0);
  std::fill(payload(segment).data() + payload(segment).size(), words.data() + words.size(), 0);
  words[kMagicLow] = static_cast<std::uint32_t>(kMagic);
  words[kMagicHigh] = kMagic >> 32;
  words[kVersion] = header.run.shape.rules().version;
  words[kProfile] = static_cast<std::uint32_t>(header.run.shape.profile);
  words[kFlags] = header.last ? 1 : 0;
  words[kSequenceLow] = header.sequence & kModulus;
  words[kSequenceHigh] = header.sequence >> 31;
  words[kRows] = header.run.shape.rows;
  words[kColumns] = header.columns;
  words[kRecipients] = header.recipients;
  put_bytes(header.run.salt, kEntries - kSalt, &words[kSalt]);
  for (std::size_t i = 0; i < entries.size(); ++i) {
    words[entry_at(i)] = entries[i].hint;
    words[entry_at(i) + 1] = entries[i].share;
  }
  segment.digest = digest_of(segment);
  put_bytes(segment.digest, kChecksumWords, &words[checksum_at(header.recipients)]);
}

void write_tag(Segment& segment, std::size_t recipient, const Digest& tag) {
  put_bytes(tag, kTagWords, &segment.words()[tag_at(segment.header().recipients, recipient)]);
}

bool has_tag(const Segment& segment, std::size_t recipient, const Digest& tag) {
  return holds_bytes<kTagWords>(&segment.words()[tag_at(segment.header().recipients, recipient)], tag);
}

bool check_layout(Segment& segment) {
  const Shape& shape = segment.header().run.shape;
  const std::size_t recipients = segment.header().recipients;
  std::size_t shared = 0;
  for (std::size_t i = 0; i < recipients; ++i) {
    if (shape.rules().one_row_each && entry_of(segment, i).share != 1) return false;
    shared += entry_of(segment, i).share;
  }
  const auto padding = segment.words().first(header_words(recipients)).subspan(tag_at(recipients, recipients));
  if (std::any_of(padding.begin(), padding.end(), [](std::uint32_t word) { return word != 0; })) return false;
  segment.digest = digest_of(segment);
  return shared == shape.rows && holds_bytes<kChecksumWords>(&segment.words()[checksum_at(recipients)], segment.digest);
}

}  // namespace mkmr::rows
