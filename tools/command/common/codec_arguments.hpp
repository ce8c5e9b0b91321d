#pragma once

#include <string>

#include "tools/command/common/subcommand.hpp"

namespace mkmr::cli {

// The arguments for streams and encoders that 'mkmr encrypt' and 'mkmr decrypt' share, most of them spelt as in ffmpeg.
struct CodecArguments {
  std::string codec;
  std::string video_codec;
  std::string audio_codec;
  std::string video_bit_rate;
  std::string audio_bit_rate;
  std::string crf;
  std::string preset;
  std::string gop;
  bool no_video = false;
  bool no_audio = false;
  bool no_subtitles = false;

  void declare(Arguments& arguments) {
    arguments.choice<std::string>("-c,--codec", codec, {{"copy", "copy"}}, "copy keeps all packets as they are");
    arguments.text("--video-codec", video_codec, "FFmpeg's encoder for video, or copy; also -c:v");
    arguments.text("--audio-codec", audio_codec, "FFmpeg's encoder for sound, or copy; also -c:a");
    arguments.text("--video-bitrate", video_bit_rate, "Such as 2M; also -b:v");
    arguments.text("--audio-bitrate", audio_bit_rate, "Such as 128k; also -b:a");
    arguments.text("--crf", crf, "The video encoder's constant quality; also -crf");
    arguments.text("--preset", preset, "The video encoder's preset; also -preset");
    arguments.text("-g,--gop", gop, "The most pictures from one key frame to the next");
    arguments.flag("--no-video", no_video, "Leave the video out; also -vn");
    arguments.flag("--no-audio", no_audio, "Leave the sound out; also -an");
    arguments.flag("--no-subtitles", no_subtitles, "Leave the subtitles out; also -sn");
  }

  // By FFmpeg's names, without the bit rate.
  [[nodiscard]] std::vector<std::pair<std::string, std::string>> video_options() const {
    std::vector<std::pair<std::string, std::string>> options{{"preset", preset}, {"crf", crf}, {"g", gop}};
    std::erase_if(options, [](const auto& option) { return option.second.empty(); });
    return options;
  }
};

}  // namespace mkmr::cli
