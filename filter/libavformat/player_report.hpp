#pragma once

// What the launchers tell the muxer and the demuxer, and what the demuxer tells 'mkmr play'.

namespace mkmr::process {

// Set if the command line cannot work without them.
inline constexpr const char* kNeedsFormats = "MKMR_NEEDS_FORMATS";
// A descriptor that takes the demuxer's messages in place of the player's log: a Report and a text on each line.
inline constexpr const char* kReportDescriptor = "MKMR_REPORT";
// The options of its input, as FFmpeg writes a dictionary. On the player's command line, others could see them.
inline constexpr const char* kInputOptions = "MKMR_INPUT_OPTIONS";
// The launcher gives this -streamid to the first stream of the first output, one more to that of the second, and so on,
// where they are carriers.
inline constexpr int kFirstCarrierId = 0x6d6b0000;

enum class Report : char {
  kNote = 'n',
  kWarning = 'w',
  kFailure = 'f',
  kHint = 'h',
  kLoss = 'l',
  kLateTrack = 't',
};

}  // namespace mkmr::process
