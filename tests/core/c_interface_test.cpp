#include <gtest/gtest.h>

#include "mkmr/mkmr.h"
#include "tests/core/support.hpp"

namespace mkmr::test {
namespace {

std::string message_of(mkmr_error* error) {
  std::string message = mkmr_error_message(error);
  mkmr_error_free(error);
  return message;
}

class CInterface : public testing::Test {
 protected:
  CInterface() { EXPECT_EQ(mkmr_key_generate(&key), nullptr); }
  ~CInterface() override {
    mkmr_encryptor_free(encryptor);
    mkmr_decryptor_free(decryptor);
    mkmr_key_free(key);
  }

  mkmr_key* key = nullptr;
  mkmr_encryptor* encryptor = nullptr;
  mkmr_decryptor* decryptor = nullptr;
};

TEST_F(CInterface, AKeyIsItsText) {
  std::array<char, MKMR_KEY_TEXT_SIZE> text{};
  std::array<char, MKMR_FINGERPRINT_SIZE> fingerprint{};
  ASSERT_EQ(mkmr_key_text(key, text.data()), nullptr);
  ASSERT_EQ(mkmr_key_fingerprint(key, fingerprint.data()), nullptr);
  EXPECT_EQ(Key::parse(text.data(), "").fingerprint(), fingerprint.data());
  text[20] = text[20] == 'A' ? 'B' : 'A';
  mkmr_key* other = nullptr;
  const std::string message = message_of(mkmr_key_parse(bytes_of(text).data(), std::strlen(text.data()), &other));
  EXPECT_TRUE(has(message, "damaged key") && !has(message, &text[21]) && other == nullptr) << message;
}

TEST_F(CInterface, MistakesAreErrors) {
  for (const auto& [options, cause] : std::map<std::string, std::string>{{"fec=101", "from 0 to 100"},
                                                                         {"fec=1.5", "whole"},
                                                                         {"speed=1", "no option 'speed'"},
                                                                         {"air", "NAME=VALUE"},
                                                                         {"profile=x", "no profile"},
                                                                         {"share=1:profile=exact", "needs the air"}})
    EXPECT_TRUE(has(message_of(mkmr_encryptor_new(&key, 1, options.c_str(), &encryptor)), cause)) << options;
  EXPECT_TRUE(has(message_of(mkmr_encryptor_new(nullptr, 1, nullptr, &encryptor)), "null"));
  EXPECT_TRUE(has(message_of(mkmr_decryptor_push(nullptr, nullptr, 0)), "null"));
  ASSERT_EQ(mkmr_encryptor_new(&key, 1, nullptr, &encryptor), nullptr);
  const std::size_t stranger = 1;
  std::size_t track = 9;
  const mkmr_record record{};
  EXPECT_TRUE(has(message_of(mkmr_encryptor_add_track(encryptor, &stranger, 1, "", &track)), "no member 1"));
  EXPECT_TRUE(has(message_of(mkmr_encryptor_write(encryptor, track, &record)), "no track 9"));
}

TEST_F(CInterface, ALossShowsAsAGap) {
  const Buffer sent(20000, 7);
  const std::size_t first = 0;
  std::size_t track = 0;
  const mkmr_record record{1, 2, 3, MKMR_RECORD_KEY, {sent.data(), sent.size()}};
  mkmr_bytes output{};
  ASSERT_EQ(mkmr_encryptor_new(&key, 1, "profile=air", &encryptor), nullptr);
  ASSERT_EQ(mkmr_encryptor_add_track(encryptor, &first, 1, "bytes", &track), nullptr);
  ASSERT_EQ(mkmr_encryptor_write(encryptor, track, &record), nullptr);
  ASSERT_EQ(mkmr_encryptor_finish(encryptor, &output), nullptr);

  ASSERT_EQ(mkmr_decryptor_new(key, "reorder=0:max_age=60.5", &decryptor), nullptr);
  ASSERT_EQ(mkmr_decryptor_push(decryptor, output.data, 5 * kCellBytes), nullptr);
  ASSERT_EQ(mkmr_decryptor_push(decryptor, output.data + 6 * kCellBytes, output.size - 6 * kCellBytes), nullptr);
  ASSERT_EQ(mkmr_decryptor_finish(decryptor), nullptr);
  const mkmr_delivery* delivery = nullptr;
  while (mkmr_decryptor_next(decryptor, &delivery) == nullptr && delivery != nullptr && delivery->record == nullptr)
    continue;
  ASSERT_TRUE(delivery != nullptr && delivery->record != nullptr && delivery->gap_count == 1);
  Buffer expected = sent;
  std::fill_n(&expected[delivery->gaps[0].offset], delivery->gaps[0].size, 0);
  EXPECT_EQ(Buffer(delivery->record->bytes.data, delivery->record->bytes.data + delivery->record->bytes.size),
            expected);
  std::int64_t lost = 0;
  ASSERT_EQ(mkmr_decryptor_statistic(decryptor, "lost", &lost), nullptr);
  EXPECT_EQ(lost, 1);
  EXPECT_EQ(std::strlen(mkmr_decryptor_run(decryptor)), 32);
  EXPECT_TRUE(has(message_of(mkmr_decryptor_statistic(decryptor, "found", &lost)), "no statistic"));
}

}  // namespace
}  // namespace mkmr::test
