#pragma once

#include <functional>
#include <optional>
#include <string>

#include "filter/receive/receiver.hpp"
#include "mkmr/keyless.hpp"
#include "tools/command/common/console.hpp"

namespace mkmr::cli {

// A broadcast as bytes or as whole segments, for the commands that decrypt nothing. Ctrl-C ends a live one.
class Recording {
 public:
  explicit Recording(const std::string& name, const Key* key = nullptr)
      : url_(name, media::Url::Direction::kRead, input_options()), reader_(url_, host(), key) {}

  // Empty at the end.
  Bytes read() {
    const Bytes bytes = interrupted() ? Bytes() : reader_.read();
    if (bytes.empty() && interrupted() && (!url_.broadcast_traits().may_stall || reader_.seekable_size()))
      throw Error("stopped before the end of " + url_.quoted());
    progress_.update(bytes_ += static_cast<double>(bytes.size()), reader_.progress());
    return bytes;
  }

  // Empty at the end. Throws if there was no segment at all. `observe` sees the bytes that are read for it.
  std::optional<WholeSegment> next_segment(const std::function<void(Bytes)>& observe = {}) {
    std::optional<WholeSegment> segment;
    while (!(segment = repairer_.next()) && !ended_) {
      const Bytes bytes = read();
      ended_ = bytes.empty();
      ended_ ? repairer_.finish() : repairer_.push(bytes);
      if (observe) observe(bytes);
    }
    if (repairer_.statistics().runs == 0) throw media::named(url_.quoted(), repairer_.explain_nothing_found());
    return segment;
  }

  [[nodiscard]] const media::Url& url() const { return url_; }
  [[nodiscard]] const Repairer& repairer() const { return repairer_; }
  [[nodiscard]] double bytes_read() const { return bytes_; }
  [[nodiscard]] const media::BroadcastReader& reader() const { return reader_; }

 private:
  media::Url url_;
  media::BroadcastReader reader_;
  Repairer repairer_{media::decryptor_options({}).reorder};
  Progress progress_;
  double bytes_ = 0;
  bool ended_ = false;
};

}  // namespace mkmr::cli
