#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "filter/media/track_decoder.hpp"
#include "filter/transport/hls/playlist_source.hpp"
#include "mkmr/support/ts_unwrapper.hpp"

namespace mkmr::media {

// Reads the byte stream of a broadcast: bare, from the carrier in a container, or from MPEG-TS or HLS. It goes by
// content, not by name.
class BroadcastReader {
 public:
  // The key chooses among the broadcasts of a multiplex, and the files of a split one.
  explicit BroadcastReader(const Url& url, const Host& host = {}, const Key* key = nullptr,
                           const InputOptions& reading = {.wait = {}});

  // Whether read() gives MPEG-TS or other bytes as they are.
  [[nodiscard]] bool is_wrapped() const { return wrapped_; }

  [[nodiscard]] bool has_timed_out() const { return watchdog_.has_given_up(); }

  // Empty at the end. The bytes last until the next call.
  Bytes read(std::size_t most = std::size_t{1} << 18);
  // Hands over the bytes that read() has just given.
  Buffer release() { return std::exchange(bytes_, {}); }

  // A recording can be read from any offset below its size. Only for a bare file and MPEG-TS are those exact bytes.
  [[nodiscard]] std::optional<std::int64_t> seekable_size() const;
  void seek(std::int64_t offset);
  // Of what read() has given. Only for a recording.
  [[nodiscard]] std::int64_t position() const;
  // The part that has been read, from 0 to 1, if the size is known.
  [[nodiscard]] std::optional<double> progress() const;
  // What a container holds besides the broadcast.
  [[nodiscard]] std::vector<std::string> content_in_clear() const;

 private:
  void open_container(const AVInputFormat* format, Dictionary& options);
  Bytes read_stream(std::size_t most);
  void find_carrier();
  void start_decoder();
  void take_data(const AVPacket& packet);
  bool read_packet(AVPacket& packet);

  Url url_;
  bool may_stall_;
  bool tells_of_others_;
  bool wrapped_ = false;
  bool is_split_ = false;
  bool has_moved_ = false;
  Watchdog watchdog_;
  std::optional<Source> source_;
  std::unique_ptr<PlaylistSource> playlist_;
  TsUnwrapper unwrapper_;
  Owned<AVFormatContext> container_;
  int stream_ = -1;
  std::optional<TrackDecoder> decoder_;
  bool drained_ = false;
  std::int64_t carrier_time_ = 0;  // in microseconds
  Buffer bytes_;
  Buffer scratch_;
};

}  // namespace mkmr::media
