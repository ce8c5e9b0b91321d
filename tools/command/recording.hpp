#pragma once

#include <functional>
#include <optional>
#include <string>

#include "core/stream/scanner.hpp"
#include "filter/transport/broadcast_reader.hpp"
#include "tools/command/console.hpp"

namespace mkmr::cli {

// A broadcast as bytes or as whole segments, for the commands that decrypt nothing. Ctrl-C ends it.
class Recording {
 public:
  explicit Recording(const std::string& name)
      : url_(name, media::Url::Direction::kRead), reader_(url_, media::interrupt_when(host().stopping)) {}

  // Empty at the end.
  Bytes read() {
    const Bytes bytes = interrupted() ? Bytes() : reader_.read();
    progress_.update(bytes_ += static_cast<double>(bytes.size()), reader_.progress());
    return bytes;
  }

  // Empty at the end. Throws if there was no segment at all. `observe` sees the bytes that are read for it.
  std::optional<Segment> next_segment(const std::function<void(Bytes)>& observe = {}) {
    for (;;) {
      if (auto segment = scanner_.next()) {
        found_ = true;
        return segment;
      }
      if (ended_) break;
      const Bytes bytes = read();
      ended_ = bytes.empty();
      if (ended_) scanner_.flush();
      scanner_.push(bytes);
      if (observe) observe(bytes);
    }
    if (found_) return std::nullopt;
    throw media::named(url_.quoted(), scanner_.explain_nothing_found());
  }

  [[nodiscard]] const media::Url& url() const { return url_; }
  [[nodiscard]] const Scanner& scanner() const { return scanner_; }
  [[nodiscard]] double bytes_read() const { return bytes_; }
  [[nodiscard]] const media::BroadcastReader& reader() const { return reader_; }

 private:
  media::Url url_;
  media::BroadcastReader reader_;
  Scanner scanner_;
  Progress progress_;
  double bytes_ = 0;
  bool found_ = false;
  bool ended_ = false;
};

}  // namespace mkmr::cli
