#include "mkmr/support/secret_hider.hpp"

#include <gtest/gtest.h>

#include "tests/core/support.hpp"

namespace mkmr::test {
namespace {

TEST(Secrets, AUrlKeepsWhatNamesItsPeer) {
  for (const auto& [url, shown] : std::vector<std::pair<std::string, std::string>>{
           {"rtsp://cam:ab@c d'#/?e@127.0.0.1:554/live", "rtsp://127.0.0.1:554/live"},
           {"srt://[::1]:9000?passphrase=abc", "srt://[::1]:9000"},
           {"rtsp://127.0.0.1/a/user=cam&password=abc/1", "rtsp://127.0.0.1/a/***"},
           {"async:RTMPS://127.0.0.1/live/abc/def", "async:RTMPS://127.0.0.1/live/***"},
           {"rtmp://127.0.0.1/abc", "rtmp://127.0.0.1/***"},
           {"http://127.0.0.1/a?password=ab@c", "http://***"},
           {"rtsp://cam:abc", "rtsp://cam:***"},
           {"rtsp:/cam:abc@127.0.0.1/live", "rtsp:***@127.0.0.1/live"},
           {"127.0.0.1:9000?passphrase=abc", "127.0.0.1:9000?passphrase=***"},
           {"rist://@127.0.0.1:5000", "rist://127.0.0.1:5000"},
       }) {
    EXPECT_EQ(without_secrets(url), shown);
  }
  for (const char* plain : {"", "=", "me@home.mp4", "secret.key=a.mp4", "mkmrdec=key=a.key", "udp://127.0.0.1:1/"})
    EXPECT_EQ(without_secrets(plain), plain);
}

TEST(Secrets, UrlsAreFoundInAMessage) {
  EXPECT_EQ(without_any_secret("Opening 'http://a:b@127.0.0.1/1.ts?c=d' for srt://127.0.0.1:1?e=f: refused"),
            "Opening 'http://127.0.0.1/1.ts' for srt://127.0.0.1:1: refused");
}

TEST(Secrets, WhatWasTypedIsFoundInAnyShape) {
  SecretHider hider;
  EXPECT_EQ(hider.learn("a.key=rtsp://cam:open Ses%41me@127.0.0.1/live").at(0), "open Ses%41me");
  hider.learn("rtmp://127.0.0.1/live/streamkey");
  hider.learn("--output-option=encryption_key=00112233");
  EXPECT_EQ(hider.hide("cannot set it to value 00112233"), "cannot set it to value ***");
  EXPECT_EQ(hider.hide("'rtsp://cam:open Ses%41me@127.0.0.1/live' failed"), "'rtsp://127.0.0.1/live' failed");
  EXPECT_EQ(hider.hide("open Ses%41me; host Ses%41me; no stream streamkey"), "***; host ***; no stream ***");
}

TEST(Secrets, NoDrawnPasswordIsShown) {
  std::mt19937_64 random(1);
  constexpr std::string_view kSigns = " !\"#$%&'()*+,-./:;<=>?@[\\]^_`{|}~1";
  for (int draw = 0; draw < 5000; ++draw) {
    std::string password;
    for (int piece = 0; piece < 4; ++piece)
      password += random() % 3 == 0 ? "Zq" : kSigns.substr(random() % kSigns.size(), 1);
    for (const std::string& url :
         {"rtsp://cam:" + password + "Zq@127.0.0.1/live", "srt://127.0.0.1:1?passphrase=" + password + "Zq"}) {
      SecretHider hider;
      hider.learn(url);
      EXPECT_FALSE(has(without_secrets(url), "Zq") || has(hider.hide("cannot open '" + url + "': no"), "Zq")) << url;
    }
  }
}

}  // namespace
}  // namespace mkmr::test
