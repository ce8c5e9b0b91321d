#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "filter/libavformat/formats_api.h"
#include "filter/libavformat/player_report.hpp"
#include "filter/transport/io/url.hpp"
#include "mkmr/support/secret_hider.hpp"

namespace mkmr::formats {

// What the muxer and the demuxer need between exceptions and libavformat, and all that they do to their process.
class FormatHost {
 public:
  FormatHost(AVFormatContext& container, std::int64_t timeout);

  static bool runs_in(std::string_view program);
  // Of an option.
  static std::optional<double> seconds_of(std::int64_t microseconds) {
    return microseconds < 0 ? std::nullopt : std::optional(static_cast<double>(microseconds) / AV_TIME_BASE);
  }

  [[nodiscard]] const media::Host& host() const { return host_; }
  [[nodiscard]] media::Url url(media::Url::Direction direction) const { return {name(), direction, options_}; }
  [[nodiscard]] std::string name() const;
  // Those that the user gave, of a link or of a container.
  [[nodiscard]] const media::UserOptions& link_options() const { return options_; }
  void report(process::Report kind, const std::string& text) const;

  // Returns what the action does, or an AVERROR.
  template <class Action>
  int guarded(Action action) const noexcept {
    try {
      return action();
    } catch (const Error& error) {
      return fail(error.what(), error.hint());
    } catch (const std::exception& error) {
      return fail(error.what(), "");
    }
  }

 private:
  [[nodiscard]] media::UserOptions passed_options() const;
  [[nodiscard]] int fail(const std::string& cause, const std::string& hint) const;

  AVFormatContext& container_;
  SecretHider secrets_;
  media::Host host_;
  media::UserOptions options_ = passed_options();
};

}  // namespace mkmr::formats
