// The public decryptor on streams that a channel or an attacker has changed.

#include <gtest/gtest.h>

#include "tests/core/support.hpp"

namespace mkmr::test {
namespace {

class Damage : public testing::Test {
 protected:
  static constexpr std::size_t kRecords = 12;

  Damage() {
    for (std::size_t recipient = 0; recipient < 2; ++recipient) broadcast_.encryptor.add_track(recipient, {});
    for (std::size_t i = 0; i < kRecords; ++i) {
      sent_.push_back(random_buffer(25000, random_));
      broadcast_.write(0, {sent_.back()});
      broadcast_.write(1, {Buffer(25000)});
    }
    broadcast_.encryptor.finish();
  }

  // Whatever comes out must be what was sent, apart from its gaps.
  Received check(const Buffer& stream, const DecryptorOptions& options = {}) {
    Received received = receive(broadcast_.keys[0], stream, options);
    for (const Delivery& delivery : received.records) {
      Buffer expected = sent_.at(delivery.number);
      for (const Gap& gap : delivery.gaps) std::fill_n(&expected[gap.offset], gap.size, 0);
      EXPECT_TRUE(delivery.record.value().data == expected);
    }
    return received;
  }
  Received check(const DecryptorOptions& options = {}) { return check(broadcast_.stream(), options); }

  // What recipient 1 can do: change the payload, and make the checksum, the repair code and their own tag right.
  void forge(std::size_t index) {
    Segment segment = parse_segment(segments_[index]);
    payload(segment)[5] ^= 1U << 20;
    std::vector<RecipientKeys> keys;
    for (const Key& key : broadcast_.keys) keys.emplace_back(key, segment.header().run);
    const bool victim_is_first = keys[0].hint() < keys[1].hint();
    if (!victim_is_first) std::swap(keys[0], keys[1]);
    const Segment original = parse_segment(segments_[index]);
    seal(segment, keys, std::vector<std::size_t>{64, 64});
    auto* words = const_cast<std::uint8_t*>(segment.bytes().data());
    const std::size_t tag = std::size_t{4} * (18 + 2 * 2 + 4 + (victim_is_first ? 0 : 6));
    std::copy_n(&original.bytes()[tag], 24, words + tag);
    segment.protect();
    segments_[index].assign(segment.bytes().begin(), segment.bytes().end());
  }

  std::mt19937_64 random_{8};
  Broadcast broadcast_{2};
  std::vector<Buffer>& segments_ = broadcast_.segments;
  std::vector<Buffer> sent_;
};

TEST_F(Damage, BitErrorsAreRepairedInHeadersToo) {
  for (Buffer& segment : segments_) {
    for (const std::size_t byte : {0, 3, 5, 9, 40, 120}) segment[byte] ^= 1;
    for (std::size_t at = kBlockBytes; at < segment.size(); at += 100) segment[at] ^= 1U << random_() % 8;
  }
  const Received received = check();
  EXPECT_EQ(received.statistics.repaired, segments_.size());
  EXPECT_EQ(received.records.size(), kRecords);
}

TEST_F(Damage, LostAndInsertedBytesCostOnlyTheirSegment) {
  const Buffer whole = segments_[7];
  const auto size = static_cast<std::ptrdiff_t>(whole.size());
  for (const std::ptrdiff_t count : {1, 7, 512, 1316}) {
    for (const std::ptrdiff_t at : {std::ptrdiff_t{0}, std::ptrdiff_t{100}, std::ptrdiff_t{1024}, size - count}) {
      segments_[7] = whole;
      segments_[7].erase(segments_[7].begin() + at, segments_[7].begin() + at + count);
      Statistics counts = check().statistics;
      EXPECT_EQ(counts.clean + (counts.lost + counts.repaired), segments_.size());
      EXPECT_GE(counts.clean, segments_.size() - 1) << count << " bytes lost at " << at;

      segments_[7] = whole;
      segments_[7].insert(segments_[7].begin() + at, whole.begin(), whole.begin() + count);
      counts = check().statistics;
      EXPECT_GE(counts.clean, segments_.size() - 1) << count << " bytes inserted at " << at;
    }
  }
}

TEST_F(Damage, ALostSegmentLeavesAGap) {
  segments_.erase(segments_.begin() + 5);
  const Received received = check();
  EXPECT_EQ(received.statistics.lost, 1);
  ASSERT_EQ(received.records.size(), kRecords);
  EXPECT_EQ(std::count_if(received.records.begin(), received.records.end(),
                          [](const auto& one) { return !one.gaps.empty(); }),
            1);
}

TEST_F(Damage, RepeatedAndReorderedSegmentsCostNothing) {
  std::swap(segments_[2], segments_[6]);
  std::rotate(segments_.begin() + 9, segments_.end() - 1, segments_.end());
  segments_.insert(segments_.begin() + 4, segments_[1]);
  segments_.push_back(segments_[0]);
  const Received received = check();
  EXPECT_EQ(received.statistics.repeated, 2);
  EXPECT_EQ(received.statistics.lost, 0);
  EXPECT_EQ(received.records.size(), kRecords);
}

TEST_F(Damage, ALateJoinerStartsWithTheNextWholeRecord) {
  const Buffer stream = broadcast_.stream();
  const std::size_t record_bytes = stream.size() / kRecords;
  for (int trial = 0; trial < 8; ++trial) {
    const std::size_t start = 1 + random_() % (stream.size() / 2);
    const Received received = check(Buffer(&stream[start], &stream.back() + 1));
    ASSERT_FALSE(received.records.empty());
    EXPECT_LE(received.records[0].number, start / record_bytes + 2);
    EXPECT_TRUE(received.records[0].gaps.empty());
    EXPECT_EQ(received.statistics.missing_starts, 1);
  }
}

TEST_F(Damage, AMissingEndIsALoss) {
  segments_.pop_back();
  EXPECT_EQ(check().statistics.lost, 1);
  EXPECT_TRUE(has(check(DecryptorOptions{.strict = true}).error, "end of the broadcast is missing"));
}

TEST_F(Damage, StrictModeDeliversWhatCameBeforeTheLoss) {
  segments_.erase(segments_.begin() + 5);
  const Received received = check(DecryptorOptions{.strict = true});
  EXPECT_EQ(received.error, "segment 5 is lost");
  EXPECT_EQ(received.records.size(), 2);
}

TEST_F(Damage, WhatAnotherRecipientAltersIsRefused) {
  forge(3);
  const Statistics counts = check().statistics;
  EXPECT_EQ(counts.refused, 1);
  EXPECT_EQ(counts.lost, 1);
  EXPECT_EQ(receive(broadcast_.keys[1], broadcast_.stream()).statistics.lost, 0)
      << "the forgery is sound but for the tag";
}

TEST_F(Damage, AForgeryDoesNotDisplaceTheRealSegment) {
  segments_.insert(segments_.begin() + 3, segments_[3]);
  forge(3);
  EXPECT_EQ(check().statistics.lost, 0);
}

TEST_F(Damage, ARestartedSenderIsFollowed) {
  segments_.resize(9);
  Encryptor again(broadcast_.keys, [this](Bytes bytes) { segments_.emplace_back(bytes.begin(), bytes.end()); });
  again.write(0, again.add_track(0, {}), std::make_shared<const Record>(Record{sent_[0]}));
  again.finish();
  segments_.push_back(segments_[2]);
  const Received received = check();
  EXPECT_EQ(received.statistics.runs, 2);
  EXPECT_EQ(received.statistics.missing_ends, 1);
  EXPECT_EQ(received.statistics.repeated, 1);
  EXPECT_EQ(received.records.back().run, 1);
}

TEST(Replay, IsDroppedAfterHundredsOfRuns) {
  const std::vector<Key> keys = make_keys(1);
  Buffer stream;
  for (int run = 0; run < 300; ++run) {
    Encryptor encryptor(keys, [&](Bytes bytes) { stream.insert(stream.end(), bytes.begin(), bytes.end()); },
                        {Profile::kPaper});
    encryptor.write(0, encryptor.add_track(0, {}), std::make_shared<const Record>());
    encryptor.finish();
  }
  const Buffer once = stream;
  stream.insert(stream.end(), once.begin(), once.end());
  const Received received = receive(keys[0], stream);
  EXPECT_EQ(received.records.size(), 300);
  EXPECT_EQ(received.statistics.repeated, received.statistics.clean);
}

}  // namespace
}  // namespace mkmr::test
