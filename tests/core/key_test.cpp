#include <gtest/gtest.h>

#include <cctype>

#include "tests/core/support.hpp"

namespace mkmr::test {
namespace {

// The bytes 0 to 31.
constexpr std::string_view kLine = "MKMR-KEY-1-AAAQEAYEAUDAOCAJBIFQYDIOB4IBCEQTCQKRMFYYDENBWHA5DYPXAPDL";

template <class Unit>
std::string saved(const std::basic_string<Unit>& text, bool big_endian) {
  std::string bytes;
  for (const Unit unit : text) {
    for (std::size_t i = 0; i < sizeof(Unit); ++i)
      bytes += static_cast<char>(unit >> 8 * (big_endian ? sizeof(Unit) - 1 - i : i));
  }
  return bytes;
}

TEST(Key, OpensInEachEncodingOfTheFormat) {
  // The comment has characters with the bytes of line ends, and the quotes with those of blanks and controls.
  const std::u16string text =
      u"# \u010a\u0d0a x\r\n\u201c" + std::u16string(kLine.begin(), kLine.end()) + u"\u201d\r\n";
  const std::u32string wide(text.begin(), text.end());
  for (const bool big : {false, true}) {
    for (const std::string& content : {saved(text, big), saved(u'\ufeff' + text, big), saved(U'\ufeff' + wide, big)})
      EXPECT_EQ(Key::parse(content, "test"), Key::parse(kLine, "test"));
  }
  EXPECT_EQ(Key::parse("\x93" + std::string(kLine) + "\x94", "test").bytes()[31], 31);
}

TEST(Key, ReadsTheSameHoweverItWasSaved) {
  const std::string line(kLine);
  std::string lower = line;
  std::transform(line.begin(), line.end(), lower.begin(), [](unsigned char c) { return std::tolower(c); });
  for (const std::string& content :
       {line, line + "\r\n", "\xef\xbb\xbf" + line, "\n\n# Zo\xeb's key\r \t" + line + "  # mine\n\n", lower,
        "\"" + line + "\",,\n,,\n", "> " + line, line.substr(0, 30) + "\xc2\xa0 " + line.substr(30), line + "\x1a"}) {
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
