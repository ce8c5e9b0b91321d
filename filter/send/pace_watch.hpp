#pragma once

#include "filter/media/host.hpp"

namespace mkmr::media {

// Notices when a live sender falls behind real time because of the cipher, and not because an input or the output
// stalls.
class PaceWatch {
 public:
  void add_cipher_time(double seconds) { busy_ += seconds; }

  // Takes the wall clock and the media's, in seconds. Returns true once.
  bool has_fallen_behind(double wall, double media) {
    constexpr double kWindow = 1.5;
    const double elapsed = wall - wall_;
    if (told_ || elapsed < kWindow) return false;
    told_ = media - media_ < 0.9 * elapsed && busy_ > 0.5 * elapsed;
    wall_ = wall;
    media_ = media;
    busy_ = 0;
    return told_;
  }

 private:
  double wall_ = 0;
  double media_ = 0;
  double busy_ = 0;
  bool told_ = false;
};

}  // namespace mkmr::media
