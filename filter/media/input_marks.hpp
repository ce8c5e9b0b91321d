#pragma once

// What the launcher and the muxer agree on, so that tags and chapters follow the streams of their own input.

namespace mkmr::media {

// In the environment: the streams of inputs are to be marked.
inline constexpr const char* kMarksInputs = "MKMR_MARK_INPUTS";
// A stream's tag, with the number of its input.
inline constexpr const char* kInputMark = "mkmr_input";
// An output's tag, with a list of "tags", "chapters", and "moved" if the streams' times are not their inputs'.
inline constexpr const char* kWantedOfInputs = "mkmr_from_inputs";

}  // namespace mkmr::media
