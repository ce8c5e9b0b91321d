#pragma once

#include <deque>
#include <optional>
#include <string>
#include <vector>

#include "filter/send/sender.hpp"

namespace mkmr::media {

// A sender whose inputs are streams of frames on one clock, each for one key, as a filter has them.
class FrameSender {
 public:
  struct InputSetup {
    std::string name;  // for messages
    Key key;
    Quality quality = {};
    std::string key_path = {};
  };

  FrameSender(std::span<const InputSetup> inputs, const SenderOptions& options, CarrierWriter::Sink sink, Warn warn);

  // For each input in turn, and again whenever its format has changed.
  void describe(std::size_t index, const TrackFormat& format);
  void write(std::size_t index, const AVFrame& frame);
  void end_input(std::size_t index);
  // Gives an input's next frames to another key, or without one to nobody.
  void give(std::size_t index, std::optional<Key> key, std::string key_path = {});
  Sender& sender() { return *sender_; }

 private:
  struct Input {
    std::string name;
    std::optional<Key> key;
    std::string key_path;
    Quality quality;
    TrackFormat format = {};

    std::optional<Rendition> rendition = {};
  };

  [[nodiscard]] Recipients recipients() const;
  [[nodiscard]] std::vector<std::size_t> recipients_of(const Input& input) const;

  RenditionOptions rendition_options_;
  Warn warn_;
  std::deque<Input> inputs_;
  std::optional<Sender> sender_;
};

}  // namespace mkmr::media
