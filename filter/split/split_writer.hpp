#pragma once

#include "filter/split/playlists.hpp"
#include "filter/transport/hls/publisher.hpp"

namespace mkmr::media {

// Publishes the files of a split broadcast, and their playlists. Nothing is named before it is there, so the sender may
// be killed at any moment.
class SplitWriter {
 public:
  SplitWriter(const Output& output, std::optional<double> window, const LinkOptions& link, InputFiles inputs)
      : host_(output.host()), live_(link.live), publisher_(output, window, link, std::move(inputs)) {}

  void write(const Packets& packets);
  void finish();
  [[nodiscard]] bool has_dropped() const { return publisher_.has_dropped(); }

 private:
  struct Programme {
    ProgrammePlaylist playlist;
    double seconds = 0;   // of the segments in that
    double ended_at = 0;  // as `seconds_` was
    bool has_changed = true;
  };

  [[nodiscard]] std::string name_for(const std::string& rest) const;
  void add_grants(const SplitFile& file, const std::string& name, std::size_t bytes);
  void add_segment(const SplitFile& file, const std::string& name, std::size_t bytes);
  void retire_old();
  void publish(bool with_main);

  const Host& host_;
  const bool& live_;
  Publisher publisher_;
  Buffer file_;  // that is not complete yet
  MainPlaylist main_;
  std::map<std::uint32_t, Programme> programmes_;
  std::uint64_t cells_ = 0;
  double seconds_ = 0;  // that the media has come to
  double published_at_ = -INFINITY;
  std::vector<std::string> leaving_;  // as it was published
};

}  // namespace mkmr::media
