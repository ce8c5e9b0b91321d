#include "filter/lists/assignments.hpp"

#include <gtest/gtest.h>

#include "filter/send/schedule.hpp"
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

TEST(ListFile, FindsTheTableUnderTitlesAndHeadings) {
  for (const std::string top :
       {"Evening broadcast,,\n,,\nkey,input,note\n", "Evening, 5\" screens\nMade by,Zoë\nKey file,Input (path),Note\n",
        "\"Evening\nbroadcast\",,\n\"Key\nfile\",input,\"a\nnote\"\n", "Who,What,\nkey,input,note\n",
        "key,input,note\n(file),(file or URL),(text)\n", "key,Source,\n,input,note\n",
        "key,input,note\n---,---,---\n"}) {
    const auto pairs =
        cli::parse_list(top + "a.key,a.mp4,\"one\nc.key,\"\"two\"\"\"\nb.key,\"b.mp4\n\",7\" reel\n", "l");
    ASSERT_EQ(pairs.size(), 2) << top;
    EXPECT_EQ(pairs[0].key + pairs[0].input + pairs[1].key + pairs[1].input, "a.keya.mp4b.keyb.mp4") << top;
  }
}

TEST(ListFile, LeavesNoRecipientOut) {
  for (const char* content :
       {"a.key=a.mp4\nLate show\ninput;key\nb.mp4;b.key\n", "key,input\na.key,a.mp4\nkey,input\nb.key,b.mp4\n",
        "key,input,note\na.key,a.mp4,\"open\nb.key,b.mp4,\"shut\"\n", "key,input\nalice,a.mp4\nb.key,b.mp4\n",
        "#,key,input\n1,a.key,a.mp4\n2,b.key,b.mp4\n", "note\tkey\tinput\n\ta.key\ta.mp4\nno #2\tb.key\tb.mp4\n"}) {
    const auto pairs = cli::parse_list(content, "l");
    ASSERT_EQ(pairs.size(), 2) << content;
    EXPECT_EQ(pairs[1].key + pairs[1].input, "b.keyb.mp4") << content;
  }
  EXPECT_TRUE(has(error_of([] { cli::parse_list("a.key\nkey,input\nb.key,b.mp4\n", "l"); }), "line 1"));
}

TEST(ListFile, ReadsEachRecipientsQuality) {
  const auto pairs = cli::parse_list(
      "key,input,Video,,Sound,\n,,vcodec,VB,acodec,ab\na.key,a.mp4,libx264,2M,aac,96k\nb.key,a.mp4\n", "l");
  ASSERT_EQ(pairs.size(), 2);
  EXPECT_EQ(pairs[0].vcodec + " " + pairs[0].vb + " " + pairs[0].acodec + " " + pairs[0].ab, "libx264 2M aac 96k");
  EXPECT_EQ(pairs[1].vcodec + pairs[1].vb + pairs[1].acodec + pairs[1].ab, "");
}

TEST(ListFile, NamesTheLineOfAFault) {
  EXPECT_TRUE(has(error_of([] { cli::parse_list("a.key=a.mp4\n\nb.key\n", "l"); }), "'l', line 3"));
  EXPECT_TRUE(has(error_of([] { cli::parse_list("key,input,note\na.key,a.mp4,\"1\n2\"\nb.key\n", "l"); }), "line 4"));
  EXPECT_TRUE(has(error_of([] { cli::parse_list("key,input\na.key,\"a.mp4\nb.mp4\"\n", "l"); }), "line break"));
  for (const char* nothing : {"", "\n", "\xef\xbb\xbf \r\n"})
    EXPECT_TRUE(has(error_of([&] { cli::parse_list(nothing, "l"); }), "is empty"));
  for (const char* nobody : {"# empty\n", "key,input\n", "Viewers\nkey;input\n;\n# a.key;a.mp4\n"})
    EXPECT_TRUE(cli::parse_list(nobody, "l").empty());
  std::string many;
  for (std::size_t i = 0; i <= media::kMaxSharedPairs; ++i) many += "a.key=a.mp4\n";
  EXPECT_TRUE(has(error_of([&] { cli::parse_list(many, "l"); }), "more than 262144"));
}

TEST(Pair, SplitsAfterTheKeyFile) {
  EXPECT_EQ(cli::parse_pair("a=b.key=udp://127.0.0.1:1?x=y").input, "udp://127.0.0.1:1?x=y");
  for (const char* pair : {"a.key", "=a.mp4", "a.key="}) EXPECT_THROW(cli::parse_pair(pair), Error);
}

}  // namespace
}  // namespace mkmr::test
