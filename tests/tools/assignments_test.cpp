#include "tools/command/assignments.hpp"

#include <gtest/gtest.h>

#include "tests/core/support.hpp"

namespace mkmr::test {
namespace {

TEST(ListFile, ReadsTheSameHoweverItWasSaved) {
  for (const std::string content :
       {"zoë.key=my film=1.mp4", "\xef\xbb\xbf# who\r\n\r\n  zoë.key = my film=1.mp4  # note\r\n",
        "zo\xeb.key=my film=1.mp4\r", "key,input\n\"zoë.key\",\"my film=1.mp4\",,\n,,,\n",
        "Input;note;Key\nmy film=1.mp4;\"a;b\";zoë.key\n", "sep=;\nzoë.key;my film=1.mp4\n", "zoë.key\tmy film=1.mp4\n",
        "\"zoë.key=my film=1.mp4\"\n", "'zoë.key'='my film=1.mp4'", "“zoë.key”=“my film=1.mp4”\xc2\xa0"}) {
    const auto pairs = cli::parse_list(content, "list.txt");
    ASSERT_EQ(pairs.size(), 1) << content;
    EXPECT_EQ(pairs[0].key, "zoë.key") << content;
    EXPECT_EQ(pairs[0].input, "my film=1.mp4") << content;
  }
}

TEST(ListFile, NamesTheLineOfAFault) {
  EXPECT_TRUE(has(error_of([] { cli::parse_list("a.key=a.mp4\n\nb.key\n", "l"); }), "'l', line 3"));
  EXPECT_TRUE(has(error_of([] { cli::parse_list("# empty\n", "l"); }), "no pairs"));
  std::string many;
  for (std::size_t i = 0; i <= cli::kMaxAssignments; ++i) many += "a.key=a.mp4\n";
  EXPECT_TRUE(has(error_of([&] { cli::parse_list(many, "l"); }), "more than 4096"));
}

TEST(Pair, SplitsAfterTheKeyFile) {
  EXPECT_EQ(cli::parse_pair("a=b.key=udp://127.0.0.1:1?x=y").input, "udp://127.0.0.1:1?x=y");
  for (const char* pair : {"a.key", "=a.mp4", "a.key="}) EXPECT_THROW(cli::parse_pair(pair), Error);
}

}  // namespace
}  // namespace mkmr::test
