#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "filter/media/track_format.hpp"
#include "mkmr/decryptor.hpp"

namespace mkmr::media {

Frame silence(const TrackFormat& format, int samples);

// Fills the gaps in one raw track: video from the picture before, audio by fading to silence and back.
class Concealer {
 public:
  // The record's size must suit the format. Returns whether anything was changed.
  bool conceal(const TrackFormat& format, std::span<const Gap> gaps, std::vector<std::uint8_t>& data);
  // Takes a picture that has been delivered.
  void remember(std::shared_ptr<const Buffer> picture) { picture_ = std::move(picture); }

 private:
  template <class Sample>
  bool fade(const TrackFormat& format, std::span<const Gap> gaps, std::vector<std::uint8_t>& data);

  std::shared_ptr<const Buffer> picture_;
  std::vector<double> last_samples_;  // of each channel, as they were played
  std::vector<double> held_;          // where the fade to silence started
  double level_ = 1;                  // of the real sound, which rises after a gap
  double hold_ = 0;                   // of the held samples, which falls from a gap's start
};

}  // namespace mkmr::media
