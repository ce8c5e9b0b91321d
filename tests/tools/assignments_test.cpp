#include "filter/lists/assignments.hpp"

#include <gtest/gtest.h>

#include "filter/lists/roster.hpp"
#include "filter/send/schedule.hpp"
#include "tests/core/support.hpp"

namespace mkmr::test {
namespace {

TEST(ListFile, ReadsTheSameHoweverItWasSaved) {
  for (const std::string content :
       {"zoë.key=my film=1.mp4", "\xef\xbb\xbf# who\r\n\r\n  zoë.key = my film=1.mp4  # note\r\n",
        "zoë.key=my film=1.mp4\r", "key,input,note\nzoë.key,my film=1.mp4,caf\xe9\n",
        "key,input\nzoë.key,my film=1.mp4 # a, b\n", "key,input\nzoë.key,\"my film=1.mp4\" # \"\n",
        "key,input\n\"zoë.key\",\"my film=1.mp4\",,\n,,,\n", "Input;note;Key\nmy film=1.mp4;\"a;b\";zoë.key\n",
        "sep=;\nzoë.key;my film=1.mp4\n", "zoë.key\tmy film=1.mp4\n", "\"zoë.key=my film=1.mp4\"\n",
        "'zoë.key'='my film=1.mp4'", "zoë.key=my film=1.mp4\xc2\xa0\r\n\x1a"}) {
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
        "# name,key,input\nkey,input,note\n"}) {
    const auto pairs =
        cli::parse_list(top + "a.key,a.mp4,\"one\nc.key,\"\"two\"\"\"\nb.key,b.mp4,\"7\"\" reel\"\n", "l");
    ASSERT_EQ(pairs.size(), 2) << top;
    EXPECT_EQ(pairs[0].key + pairs[0].input + pairs[1].key + pairs[1].input, "a.keya.mp4b.keyb.mp4") << top;
  }
}

TEST(ListFile, LeavesNoRecipientOut) {
  for (const char* content :
       {"key,input\na.key,a.mp4\nkey,input\nb.key,b.mp4\n",
        "name;order;key;input\nA;#1001;a.key;a.mp4\nB;#1002;b.key;b.mp4\n", "key,input\nalice,a.mp4\nb.key,b.mp4\n",
        "#,key,input\n1,a.key,a.mp4\n2,b.key,b.mp4\n", "note\tkey\tinput\n\ta.key\ta.mp4\nno #2\tb.key\tb.mp4\n"}) {
    const auto pairs = cli::parse_list(content, "l");
    ASSERT_EQ(pairs.size(), 2) << content;
    EXPECT_EQ(pairs[1].key + pairs[1].input, "b.keyb.mp4") << content;
  }
  EXPECT_TRUE(has(error_of([] { cli::parse_list("a.key\nkey,input\nb.key,b.mp4\n", "l"); }), "line 1"));
}

TEST(ListFile, ThatCouldGiveAccessByMistakeIsRefused) {
  for (const auto& [content, cause] : std::vector<std::pair<std::string, std::string>>{
           {"key,input,Expires\na.key,a.mp4,46418", "line 1: the column 'Expires' would be ignored"},
           {"key,input,Valid until\n", "did you mean 'until'"},
           {"key,input,maps\n", "did you mean 'map'"},
           {"key,input,vcodce\n", "did you mean 'vcodec'"},
           {"key,input,until,Until\n", "two columns 'until'"},
           {"key,input,until (UTC)\n", "in brackets"},
           {"key;input;Ende\na.key;a.mp4;\nb.key;a.mp4;01/02/20", "line 3: the date in the column 'Ende'"},
           {"key,input,\na.key,a.mp4,2020-01-31T10:00Z", "the date in the column ''"},
           {",,map\nkey,input,\na.key,a.mp4,a", "line 1: 'map' stands above"},
           {"a.key=a.mp4\nLate show\ninput;key\nb.mp4;b.key", "line 1: a key stands above"},
           {"key,input,note\na.key,a.mp4\nkey,input,map\nb.key,a.mp4,a", "line 3: a second heading"},
           {"key,input\na.key,a.mp4,2020-01-31", "3 cells under a heading of 2"},
           {"key,input,name,note,until\na.key,a.mp4,Smith, Ann,,2020-01-31", "6 cells"},
           {"key,input,name,note,map,phone\na.key,a.mp4,Smith, Ann,,a,", "7 cells"},
           {"key,input,channel\na.key,a.mp4,Stage #1", "part of the channel's name"},
           {"key,input,note,until,phone\na.key,a.mp4,seat #4,2020-01-31", "may start a comment"},
           {"key,input,note,until\na.key,a.mp4,\"VIP\" #4,2020-01-31", "line 2: a quote"},
           {"key,input,note,until\na.key,a.mp4,2020-01-31", "the date in the column 'note'"},
           {"key, input, until\na.key, a.mp4, #N/A", "or be the until"},
           {"order;key;input\n#1001;a.key;a.mp4\nBOX-2;b.key;a.mp4", "line 2: the '#' may start a comment"},
           {"key,input,note\na.key,a.mp4,\"open\nb.key,b.mp4,\"shut\"\n", "line 2: a quote"},
           {"zo\xeb.key=a.mp4", "the key is not in UTF-8"},
           {std::string("k\0e\0y\0", 6), "not text"}}) {
    const std::string error = error_of([&, content = content] { cli::parse_list(content, "l"); });
    EXPECT_TRUE(has(error, cause)) << content << ": " << error;
  }
  EXPECT_TRUE(has(error_of([] { cli::parse_list("key,map\na.key,v,-a", "l", cli::ListKind::kStreams); }), "3 cells"));
}

TEST(ListFile, KeepsARestrictionBesideNotes) {
  for (const char* content : {"key,input,note,until\na.key,a.mp4,seat #4,2020-01-31",
                              "key,input,note,until,phone\na.key,a.mp4,\"seat #4\",2020-01-31",
                              "key,input,Order date,until\na.key,a.mp4,2019-01-01,2020-01-31 # paid"})
    EXPECT_EQ(cli::parse_list(content, "l").at(0).until, "2020-01-31") << content;
}

TEST(ListFile, ARowThatIsCommentedOutRevokes) {
  for (const char* content :
       {"key,input\n#001.key,a.mp4\nb.key,b.mp4", "name,key,input\n#Ann,a.key,a.mp4\nB,b.key,b.mp4",
        "name,key,input\n\"#Ann\",a.key,a.mp4\nAnn,#a.key,a.mp4\nB,b.key,b.mp4",
        "no,key,input\n#1,a.key,a.mp4\n2,b.key,b.mp4",
        "order,key,input\n# #1001,a.key,a.mp4\n##1002,a.key,a.mp4\nB,b.key,b.mp4", "#1.key=\"a.mp4\nb.key=b.mp4"}) {
    const auto pairs = cli::parse_list(content, "l");
    ASSERT_EQ(pairs.size(), 1) << content;
    EXPECT_EQ(pairs[0].key, "b.key") << content;
  }
}

TEST(Roster, GivesEachPersonAKeyOfTheirOwn) {
  const auto names = [](const char* content) { return cli::names_in_roster(content, "r", "keys"); };
  EXPECT_EQ(names("key,input\nkeys/vip.key,a.mp4\nkeys/vip.key,b.mp4\n"), std::vector<std::string>{"vip"});
  EXPECT_EQ(names("# staff\nRoom #4;x\nAnn;y\n"), (std::vector<std::string>{"Room #4", "Ann"}));
  EXPECT_TRUE(has(error_of([&] { names("name,email\nAnn,a@one\nAnn,b@two\n"); }), "line 3: 'Ann' stands there before"));
  EXPECT_TRUE(has(error_of([&] { names("name,email\nSmith, Ann,a@one\n"); }), "3 cells"));
  EXPECT_TRUE(has(error_of([&] { names("Order;Name\n#1001;Ann\n#1002;Ben\n"); }), "comment"));
  EXPECT_TRUE(
      has(error_of([&] { names("a\nb\nc\nd\ne\nf\ng\nh\ni\nj\nk\nKey\nl\n"); }), "line 12: this may be a heading"));
  EXPECT_TRUE(has(error_of([&] { names("name\nZo\xeb\n"); }), "not in UTF-8"));
}

TEST(ListFile, ReadsEachRecipientsQuality) {
  const auto pairs = cli::parse_list(
      ",,Video,,Sound,\nkey,input,vcodec,VB,acodec,ab\na.key,a.mp4,libx264,2M,aac,96k\nb.key,a.mp4\n", "l");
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
