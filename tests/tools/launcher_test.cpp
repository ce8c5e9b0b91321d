#include <gtest/gtest.h>

#include <algorithm>

#include "mkmr/support/text.hpp"
#include "tests/tools/drop_in.hpp"
#include "tools/launcher/guard.hpp"
#include "tools/launcher/liveness.hpp"

namespace mkmr::launcher {
namespace {

std::vector<std::string> words(std::string_view text) {
  const auto parts = split(text, ' ');
  return {parts.begin(), parts.end()};
}

CommandLine parse(const std::string& text) {
  return parse_command_line(words(text), [](std::size_t) { return " [0:v]\n  mkmrenc = v=a.key\n[c]\n"; });
}

std::vector<std::string> guarded(const std::string& text) {
  const test::FolderWithKeys here;
  return guard(parse(text), words(text), std::bind_front(trace_graph, MKMR_DROP_IN), std::identity());
}

std::string refusal_of(const std::string& text) {
  try {
    guarded("-i a.mp4 " + text);
  } catch (const Refusal& refusal) {
    return refusal.what();
  }
  return "";
}

TEST(FilterGraph, FollowsQuotesAndEscapes) {
  const Graph graph = parse_graph("[0:v] drawtext=text='a,mkmrenc=[b]'\\;x , 'mkmr'enc@one=v=a.key [c];anullsrc");
  ASSERT_EQ(graph.size(), 3);
  EXPECT_EQ(graph[0].arguments, "text=a,mkmrenc=[b];x");
  EXPECT_EQ(graph[1].name, "mkmrenc");
  EXPECT_EQ(graph[1].outputs, words("c"));
  EXPECT_TRUE(graph[0].chained && !graph[1].chained);
}

TEST(CommandLine, GroupsOptionsWithTheirFiles) {
  const CommandLine line = parse("-y -re -i a -nostdin -ss -1 -i - -an -vcodec png b -noautoscale -- -c -t 1");
  ASSERT_EQ(line.inputs.size(), 2);
  ASSERT_EQ(line.outputs.size(), 2);
  EXPECT_TRUE(line.inputs[0].has_flag("re") && !line.inputs[1].has_flag("re"));
  EXPECT_EQ(line.outputs[0].last("c"), "png");
  EXPECT_EQ(line.outputs[1].url, "-c");
  EXPECT_EQ(line.trailing.last("t"), "1");
}

TEST(Guard, RefusesWhatWouldGoOutInClear) {
  for (const char* text : {
           "-lavfi mkmrenc=v=a[c] c.nut",
           "-lavfi mkmrenc=v=a[c] -map [c] c.nut d.nut",
           "-lavfi mkmrenc=v=a[c] -map [c] c.nut -map -0:a d.nut",
           "-lavfi mkmrenc=v=a[c] -map [c] -map 0:a c.nut",
           "-lavfi mkmrenc=v=a[c] -map 0:a? -map [c] -an -noan c.nut",
           "-lavfi mkmrenc=v=a[c] -map [c] -map 0 -an c.nut",
           "-lavfi mkmrenc=v=a -map 0:a c.nut",
           "-lavfi mkmrenc=v=a,split[c] -map 0:a d.wav -map [c] c.nut",
           "-lavfi mkmrenc=v=a[c];[0:a]volume=2 -map [c] c.nut",
           "-lavfi mkmrenc=v=a[c],[0:a]anull[s] -map [c] -map [s] c.nut",
           "-lavfi [x]null[c] -filter_complex mkmrenc=v=a[x] -map [c] -map 0:1 c.nut",
           "-filter_complex_script graph -map [c] -map 0:a c.nut",
           "-/filter_complex graph c.nut",
           "-filter_script:v graph -map 0 c.nut",
           "-vf mkmrenc=v=a -map 0:v -map 0:a c.nut",
           "-vf mkmrenc=v=a -map 0:0 -map 0:1 c.nut",
           "-vf mkmrenc=v=a -map 0:s c.nut",
           "-vf [in]mkmrenc=v=a[out] -map 0 c.nut",
           "-vf mkmrenc=v=a -vf scale=64:64 -map 0:v c.nut",
           "-filter:v:0 mkmrenc=v=a -map 0:v c.nut",
           "-map 0:v c.nut -vf mkmrenc=v=a",
           "-af mkmrenc=a=a -map 0:v c.nut",
           "-lavfi concat=n=1:v=1:a=1[v];[v]mkmrenc=v=a[c] -map [c] c.nut",
           "-lavfi [0:a]channelsplit[l];[l]mkmrenc=a=a[c] -map [c] c.nut",
           "-lavfi [0:a]anull -vf mkmrenc=v=a -map 0:v c.nut",
           "-lavfi mkmrenc=v=a[c];[c][0:v]vstack[d] -map [d] c.nut",
           "-vf split[a][b];[a]mkmrenc=v=a[c];[c][b]overlay -map 0:v c.nut",
           "-lavfi mkmrenc=v=a[v] -lavfi [v]null[c] -map [c] c.nut -map [v] d.nut",
           "-lavfi mkmrenc=v=a[c];[0:v]null[c] -map [c] -map [c] c.nut",
           "-vf mkmrenc=v=a -filter:disp:default hflip -map 0:v c.nut",
           "-vf mkmrenc=v=a -map 0:v -map_metadata 0 c.nut",
           "-vf mkmrenc=v=a -map 0:v -map_metadata -1 -map_metadata:s:v 0:s:v c.nut",
           "-vf mkmrenc=v=a -map 0:v -map_chapters 0 c.nut",
           "-vf mkmrenc=v=a -map 0:v -attach a c.mkv",
           "-f lavfi -i testsrc,mkmrenc=v=a -map 1 -map 0:a c.nut",
       }) {
    EXPECT_NE(refusal_of(text).find("in clear"), std::string::npos) << text;
  }
}

TEST(Guard, AllowsWhatIsMappedOnPurpose) {
  for (const char* text : {
           "-vf drawtext=text='a,mkmrenc=b' out.mp4",
           "-h filter=mkmrenc",
           "-lavfi mkmrenc=v=a[c] -map [c] c.nut -map 0 -r 5 -c:v libwebp clear.mkv",
           "-lavfi split[a][b];[a]mkmrenc=v=a[c] -map [b] -map 0:a -r 5 preview.mp4 -map [c] c.nut",
           "-lavfi mkmrenc=v=a,split[c][d] -map [c] c.nut -map [d] d.nut",
           "-lavfi mkmrenc=v=a,mkmrdec=key=a[v] -map [v] -map 0:a again.mp4",
           "-lavfi sws_flags=area;mkmrenc=v=a[c];[0:a]anullsink -map [c] -map 0:a -an c.nut",
           "-vf scale=64:64,mkmrenc=v=a -map 0:v c.nut -af anull -map 0:a sound.wav",
           "-filter:v:0 mkmrenc=v=a -map 0:v:0 c.nut",
           "-vf mkmrenc=v=a,null -map 0:v c.nut",
           "-lavfi concat=n=1:v=1:a=1[v][a];[v][a]mkmrenc=v=a:a=a[c] -map [c] c.nut",
       }) {
    EXPECT_EQ(refusal_of(text), "") << text;
  }
}

TEST(Guard, RefusesWhatWouldDestroyTheCarrier) {
  for (const std::string output : {"-c:v:0 libwebp c.mkv", "-c:v png -codec h264_nvenc c.mkv", "C.WEBP",
                                   "-r:v 25 c.nut", "-pix_fmt bgra -f rawvideo c", "-streamid 0:300 c.ts"}) {
    EXPECT_NE(refusal_of("-lavfi mkmrenc=v=a[c] -map [c] " + output).find("the carrier"), std::string::npos) << output;
  }
  EXPECT_EQ(refusal_of("-vf mkmrenc=v=a srt://127.0.0.1:1?passphrase=secret").find("secret"), std::string::npos);
}

TEST(Guard, RefusesOptionsThatCannotReachTheMedia) {
  const std::string send = "-lavfi mkmrenc=v=a[c] -map [c] ";
  for (const std::string name : {"-b:v", "-crf", "-g", "-q:v", "-c:a", "-acodec", "-ar", "-filter:a", "-aspect",
                                 "-level", "-color_range", "-output_ts_offset", "-timecode", "-disposition:v"}) {
    EXPECT_EQ(refusal_of(send + name + " 2 c.ts"), name + " cannot reach the media that is encrypted in 'c.ts'");
    EXPECT_EQ(refusal_of(concat(send, "c.ts -map 0 ", name, " 2 clear.mp4")), "");
  }
  EXPECT_EQ(refusal_of(send + "-c:v ffv1 -g 1 c.mkv"), "");
}

TEST(Guard, RefusesALinkRateThatMpegTsWouldExceed) {
  const std::string send = "-lavfi mkmrenc=v=a:live=1:link_rate=4M[c] -map [c] ";
  for (const std::string output : {"-f mpegts udp://a:1", "-mkmr_form ts srt://a:1", "c.ts", "-f mkmr c.ts", "c.m3u8"})
    EXPECT_NE(refusal_of(send + output).find("above mkmrenc's link_rate"), std::string::npos) << output;
  EXPECT_EQ(refusal_of(send + "udp://a:1"), "");
}

TEST(Guard, AddsWhatMakesACommandSafe) {
  const std::string alone = " -an -sn -dn -map_metadata -1 -map_chapters -1";
  const std::string timed = " -fps_mode passthrough -streamid 0:1835728896 ";
  EXPECT_EQ(guarded("-i a -vf mkmrenc=v=a -map 0:1 b"),
            words("-i a -vf mkmrenc=v=a -map 0:1" + alone + " -map -0:t?" + timed + "b"));
  EXPECT_EQ(guarded("-i a -lavfi mkmrenc=v=a[c] -map [c] -map_metadata:s -1 -- b -map 0 c"),
            words("-i a -lavfi mkmrenc=v=a[c] -map [c] -map_metadata:s -1" + alone + timed + "-- b -map 0 c"));
  EXPECT_EQ(guarded("-f lavfi -i testsrc,mkmrenc=v=a -t 0:03 b"),
            words("-f lavfi -i testsrc,mkmrenc=v=a:duration=0\\\\:03" + alone + timed + "b"));
}

std::string joined(const std::vector<std::string>& arguments) {
  std::string text;
  for (const std::string& word : arguments) text += word + " ";
  return text;
}

TEST(Guard, ChoosesACarriersEncoderAndMuxer) {
  const auto of = [](const std::string& output) { return joined(guarded("-i a -vf mkmrenc=v=a -map 0:v " + output)); };
  for (const char* output : {"c.mkmr", "C.TS", "-c:v rawvideo c.m3u8", "-", "-f mpegts c", "tcp://127.0.0.1:1",
                             "-f rawvideo udp://127.0.0.1:1", "-mkmr_form nut c"}) {
    EXPECT_TRUE(test::has(of(output), "-c:v wrapped_avframe -mkmr_carrier 1") && test::has(of(output), "-f mkmr"))
        << output;
  }
  for (const char* output : {"c.nut", "c.mkv", "-f rawvideo -", "-f nut tcp://127.0.0.1:1"})
    EXPECT_TRUE(test::has(of(output), "-c:v rawvideo") && !test::has(of(output), "-f mkmr")) << output;
}

TEST(Guard, TellsTheReceiverWhatItCannotSee) {
  const auto of = [](const std::string& text) { return joined(guarded(text)).substr(sizeof "-abort_on empty_output"); };
  EXPECT_EQ(of("-ss 1 -i a -vf mkmrdec=key=a b"),
            "-mkmr_carrier 1 -f mkmr -i a -vf mkmrdec=key=a:probe=a:outputs=1:start=1 b ");
  EXPECT_EQ(of("-copyts -i b -f nut -i - -lavfi [1:v]null[x];[x]mkmrdec=a[v][a] -map [v] b"),
            "-copyts -i b -f nut -i - -lavfi [1:v]null[x];[x]mkmrdec=a:outputs=2:copyts=1[v][a] -map [v] b ");
  for (const char* text : {"-f nut -i a -lavfi [0:v:1]mkmrdec=key=a b", "-f nut -i a -map 0:1 -vf mkmrdec=key=a b"})
    EXPECT_FALSE(test::has(of(text), "probe")) << text;
  EXPECT_TRUE(test::has(of("-f nut -i a -lavfi [0:v:0]mkmrdec=key=a b"), "probe=a"));
  EXPECT_EQ(of("-f rawvideo -video_size 128x8 -i - -vf mkmrdec=key=a:live=1 b"),
            "-mkmr_carrier 1 -mkmr_live 1 -f mkmr -i - -vf mkmrdec=key=a:live=1 b ");
}

TEST(Guard, FindsTheBroadcastAmongSeveralInputs) {
  for (const char* text : {"-i c.ts -i m.wav -map 0:v -map 1:a -vf", "-i c.ts -i m.wav -map 0 -map 1 -vf",
                           "-i m.wav -i c.ts -vf", "-i m.wav -i c.ts -lavfi", "-i c.ts -map 0 -map -0:a -vf",
                           "-i m.mkv -i c.ts -map 0:a -map 0:v -map 1:v -filter:v:1",
                           "-i m.mkv -i c.ts -map 0:a -map 1:v -map 0:v -filter:1"}) {
    const std::vector<std::string> arguments = guarded(concat(text, " mkmrdec=key=a b"));
    EXPECT_TRUE(test::has(joined(arguments), "-mkmr_carrier 1 -f mkmr -i c.ts")) << text;
    EXPECT_EQ(std::ranges::count(arguments, "-mkmr_carrier"), 1) << text;
  }
}

TEST(FilterGraph, ReadsBackWhatItEscapes) {
  const std::string name = " zo\\'s k=1, [a]:b;.key ";
  const Graph graph = parse_graph("mkmrdec=x:probe=" + escaped_for_graph(name) + "  [v];null");
  EXPECT_EQ(graph[0].option("probe"), name);
  EXPECT_EQ(graph[0].end, sizeof "mkmrdec=x:probe" + escaped_for_graph(name).size());
}

TEST(Guard, SaysWhyLibavfilterRefusesAGraph) {
  EXPECT_TRUE(test::has(test::error_of([] { guarded("-i a -lavfi mkmrenc=v=a,nothing[c] -map [c] b"); }), "nothing"));
  EXPECT_TRUE(test::has(test::error_of([] { guarded("-i a -lavfi mkmrenc=v=absent[c] -map [c] b"); }), "'absent'"));
}

TEST(Liveness, FilesArePacedForDatagramsAlone) {
  const auto is_paced = [](const std::string& url) {
    return std::ranges::count(guarded("-i a -mkmr_keys a.key " + url), "-re") == 1;
  };
  for (const char* url : {"udp://127.0.0.1:1", "udp:127.0.0.1:1", "srt://127.0.0.1:1"})
    EXPECT_TRUE(is_paced(url)) << url;
  for (const char* url : {"udp", "srt", "file:udp", "tcp://127.0.0.1:1"}) EXPECT_FALSE(is_paced(url)) << url;
}

TEST(Liveness, GoesByInputsOutputsAndFilters) {
  for (const char* text :
       {"-re -i a b", "-readrate 1.5 -i a b", "-i a -f alsa -i default b", "-i /dev/zero b",
        "-i async:srt://127.0.0.1:1 b", "-i a srt://127.0.0.1:1", "-i a -f tee b|[f=nut]udp://127.0.0.1:1",
        "-i a -af arealtime b", "-f lavfi -i testsrc,realtime b", "-i a -lavfi realtime@r=speed=2 b"}) {
    EXPECT_TRUE(is_live(parse(text))) << text;
  }
  for (const char* text :
       {"-i a b", "-i a http://127.0.0.1:1/b", "-readrate 0 -i a -", "-i https://127.0.0.1:1/a pipe:1",
        "-i concat:a|b file:c:d", "-f lavfi -i sine=f=440:d=1 /dev/null", "-i a -metadata title=realtime b"}) {
    EXPECT_FALSE(is_live(parse(text))) << text;
  }
}

}  // namespace
}  // namespace mkmr::launcher
