#include "mkmr/channel.hpp"

#include <gtest/gtest.h>

#include "tests/core/support.hpp"

namespace mkmr::test {
namespace {

struct Passed {
  Buffer bytes;
  std::string log{kTraceHeading};
  std::vector<double> delays;
};

Passed through(ChannelOptions options, Bytes sent, std::size_t piece = SIZE_MAX) {
  Passed passed;
  options.log = [&](std::uint64_t number, const DatagramFate& fate) { passed.log += trace_line(number, fate); };
  Channel channel(std::move(options), [&](Bytes bytes, std::uint64_t, double delay) {
    passed.bytes.insert(passed.bytes.end(), bytes.begin(), bytes.end());
    passed.delays.push_back(delay);
  });
  for (; !sent.empty(); sent = sent.subspan(std::min(piece, sent.size())))
    channel.pass(sent.first(std::min(piece, sent.size())));
  channel.finish();
  return passed;
}

TEST(Channel, DamageDoesNotDependOnThePiecesAndItsLogDoesItAgain) {
  for (std::uint64_t seed = 1; seed < 9; ++seed) {
    std::mt19937_64 random(seed);
    const Buffer sent = random_buffer(30000 + seed, random);
    const ChannelOptions options{1e-4, 1e-4, 64, 0.05, 3, 0.2, 0.2, 100, seed, 0.05, 0.02};
    const Passed whole = through(options, sent);
    const Passed again = through({.trace = parse_trace(whole.log, "log")}, sent);
    EXPECT_TRUE(through(options, sent, 7).bytes == whole.bytes && whole.bytes != sent);
    EXPECT_TRUE(again.bytes == whole.bytes && again.delays == whole.delays && again.log == whole.log);
    const auto [least, most] = std::minmax_element(whole.delays.begin(), whole.delays.end());
    EXPECT_TRUE(*least >= 0.03 && *least < 0.032 && *most > 0.068 && *most <= 0.07);
  }
}

TEST(Channel, AShortPatternIsRepeatedInEachOfItsSpellings) {
  for (const char* text : {"011", "0\r\n1\r\n1\r\n", "# measured\n0 1,1", "[False, True, True]",
                           "0.000000e+00\n1.000000e+00\n1.0\n", "Our link;\n\ntime;Lost\n0,1;0\n0,2;\"1\"\n0,3;1\n;\n"})
    EXPECT_EQ(text_of(through({.datagram = 1, .trace = parse_trace(text, "")}, bytes_of(std::string("abcdefg"))).bytes),
              "adg")
        << text;
}

TEST(Channel, ATraceThatCouldMeanSomethingElseIsRefused) {
  for (const auto& [text, cause] : std::map<std::string, std::string>{{"0\n2", "line 2: '2' is not 0 or 1"},
                                                                      {"received\n1\n1", "line 1"},
                                                                      {"0.5", "not 0 or 1"},
                                                                      {"lost,delay\n0,-1", "line 2"},
                                                                      {"lost,changes\n0,7^100", "'100'"},
                                                                      {"# nothing", "no datagrams"}})
    EXPECT_TRUE(has(error_of([&, text = text] { parse_trace(text, "t"); }), cause)) << text;
}

// The first is the textbook figure for an error rate of 1e-5.
TEST(Channel, BpskHasItsKnownErrorRates) {
  EXPECT_NEAR(bpsk_error_rate(9.6), 1e-5, 5e-7);
  EXPECT_NEAR(bpsk_error_rate(0), 0.0786496, 1e-7);
}

}  // namespace
}  // namespace mkmr::test
