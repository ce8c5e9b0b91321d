#include <gtest/gtest.h>

#include <cctype>

#include "tests/core/support.hpp"

namespace mkmr::test {
namespace {

// The bytes 0 to 31.
constexpr std::string_view kLine = "MKMR-KEY-1-AAAQEAYEAUDAOCAJBIFQYDIOB4IBCEQTCQKRMFYYDENBWHA5DYPXAPDL";

std::string widened(const std::string& text, bool big_endian) {
  std::string wide;
  for (const char c : text) wide += big_endian ? std::string{'\0', c} : std::string{c, '\0'};
  return wide;
}

TEST(Key, ReadsTheSameHoweverItWasSaved) {
  const std::string line(kLine);
  std::string lower = line;
  std::transform(line.begin(), line.end(), lower.begin(), [](unsigned char c) { return std::tolower(c); });
  for (const std::string& content :
       {line, line + "\r\n", "\xef\xbb\xbf" + line, "\xff\xfe" + widened(line + "\r\n", false),
        "\xfe\xff" + widened(line, true), widened(line, false), "\n\n# Zo\xeb's key\r \t" + line + "  # mine\n\n",
        lower, "\"" + line + "\",,\n,,\n", "> " + line, line.substr(0, 30) + "\xc2\xa0 " + line.substr(30),
        line + "\x1a"}) {
    const Key key = Key::parse(content, "test");
    for (std::size_t i = 0; i < Key::kBytes; ++i) ASSERT_EQ(key.bytes()[i], i) << content;
  }
}

TEST(Key, EveryTypingMistakeIsFoundAndNeverQuoted) {
  for (std::size_t i = 0; i < kLine.size(); ++i) {
    for (const char* replacement : {kLine[i] == 'Q' ? "Z" : "Q", "", "QQ", "0"}) {
      const std::string error =
          error_of([&] { Key::parse("\n" + std::string(kLine).replace(i, 1, replacement), "bob.key"); });
      ASSERT_TRUE(has(error, "'bob.key', line 2")) << error;
      ASSERT_FALSE(has(error, std::string(kLine.substr(14, 6))) || has(error, std::string(kLine.substr(50, 6))))
          << error;
    }
  }
}

TEST(Key, NamesOtherFaults) {
  EXPECT_TRUE(has(error_of([] { Key::parse("# nothing\n", "x"); }), "holds no key"));
  EXPECT_TRUE(has(error_of([] { Key::load("/dev/zero"); }), "too large"));
  EXPECT_TRUE(has(error_of([] { Key::load("/"); }), "Is a directory"));
}

TEST(Key, OneGivenAsAFileNameIsNotShown) {
  const std::string error = error_of([] { Key::load(std::string(kLine)); });
  EXPECT_TRUE(has(error, "cannot read key file 'MKMR-KEY-1-****")) << error;
}

}  // namespace
}  // namespace mkmr::test
