#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>

#include "mkmr/decryptor.hpp"

namespace mkmr::media {

// FFmpeg's options of links and containers, as the user gave them.
using UserOptions = std::map<std::string, std::string>;

struct OutputOptions {
  std::string name;
  std::string format = {};  // empty to go by the name
  bool overwrite = false;
  std::optional<double> hls_window = {};  // seconds that a broadcast's playlist keeps; 0 for all
  UserOptions options = {};
};

struct InputOptions {
  bool reconnect = false;                // wait for a network input to appear, and open it again when it fails
  std::optional<double> wait = 5;        // seconds that a sender who has left may take to come back; empty for ever
  bool from_live_edge = false;           // of a playlist
  bool keeps_transport_stream = false;   // read MPEG-TS as it is, not the bytes in it
  bool keeps_all = false;                // take any bytes as they are
  std::int64_t offset = 0;               // in a recording, as BroadcastReader counts
  ChannelChoice channel = {};            // with a key: what to fetch of a split broadcast
  bool repeats_grants = false;           // without one: join it so that it can be entered anywhere
  std::function<void()> missed = [] {};  // a file of it was not to be had, which nothing may follow to show
  std::function<void(const std::string&)> chose = [](const std::string&) {};  // the name of the first channel

  // Live, the wait is for ever unless one is given.
  static InputOptions for_viewer(bool live, std::optional<double> wait) {
    InputOptions options{.reconnect = live, .from_live_edge = live};
    if (wait || live) options.wait = wait;
    return options;
  }
};

// How a broadcast comes to its outputs.
struct LinkOptions {
  bool reconnect = false;
  bool live = false;                 // it is written as it happens
  bool is_on_air = false;            // and a viewer would rather miss a part than fall behind
  bool may_pad = true;               // zeros may go between two writes
  bool has_others = false;           // other outputs must not wait for a slow one
  double most_bytes_per_second = 0;  // for datagrams; 0 for no limit
  double pace = 0;                   // bits a second with all headers, in place of any other; 0 for none

  [[nodiscard]] bool may_use_disk() const { return has_others && !is_on_air; }
};

}  // namespace mkmr::media
