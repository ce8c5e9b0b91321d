#include "filter/libavformat/format_host.hpp"

#include "filter/libavfilter/api/ffmpeg_tools.hpp"

#include <pthread.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstdlib>

extern "C" {
#include <libavutil/opt.h>
}

namespace mkmr::formats {
namespace {

using process::Report;

// No player uses this one, and it is ignored by default.
constexpr int kWakeSignal = SIGURG;

void wake(std::thread& thread) {
  struct sigaction action {};
  action.sa_handler = [](int) {};
  sigaction(kWakeSignal, &action, nullptr);
  pthread_kill(thread.native_handle(), kWakeSignal);
}

}  // namespace

FormatHost::FormatHost(AVFormatContext& container, std::int64_t timeout)
    : container_(container),
      host_{.note = std::bind_front(&FormatHost::report, this, Report::kNote),
            .warn = std::bind_front(&FormatHost::report, this, Report::kWarning),
            .stopping = [stop =
                             container.interrupt_callback] { return stop.callback && stop.callback(stop.opaque) != 0; },
            .wake = wake,
            .timeout = seconds_of(timeout)} {
  secrets_.learn(container.url);
  if (container.protocol_whitelist != nullptr) options_["protocol_whitelist"] = container.protocol_whitelist;
  if (container.protocol_blacklist != nullptr) options_["protocol_blacklist"] = container.protocol_blacklist;
  if (runs_in("mpv")) {
    // mpv gives these of its own accord, whatever it opens.
    for (const char* name : {"icy", "timeout", "tls_verify"}) options_.erase(name);
    for (const char* name : {"user_agent", "headers", "cookies", "http_proxy"}) {
      if (!url(media::Url::Direction::kRead).is_web()) options_.erase(name);
    }
  }
  media::Dictionary played;
  av_dict_parse_string(played.get(), std::getenv(process::kInputOptions), "=", ":", 0);
  for (const auto& [name, value] : media::entries_of(*played.get())) options_[name] = value;
  for (const auto& [name, value] : options_) secrets_.learn(concat(name, "=", value));
}

media::UserOptions FormatHost::passed_options() const {
  const char* protocol = avio_find_protocol_name(container_.url);
  const AVClass* link = protocol != nullptr ? avio_protocol_get_class(protocol) : nullptr;
  media::UserOptions options;
  for (const AVOption* option = nullptr; (option = av_opt_next(container_.priv_data, option)) != nullptr;) {
    if (option->flags != 0) continue;
    const char* value = *reinterpret_cast<char**>(static_cast<char*>(container_.priv_data) + option->offset);
    // FFmpeg's programs give an option of a codec to the format too, if one of that name exists.
    if (value != nullptr &&
        (media::has_option(link, option->name) || !media::has_option(avcodec_get_class(), option->name)))
      options[option->name] = value;
  }
  return options;
}

bool FormatHost::runs_in(std::string_view program) {
  return std::string_view(program_invocation_short_name).starts_with(program);
}

// FFmpeg's programs have their own spellings for "-".
std::string FormatHost::name() const {
  const std::string url = container_.url;
  return url == "pipe:" || url == "fd:" ? "-" : url;
}

void FormatHost::report(Report kind, const std::string& text) const {
  std::string line = secrets_.hide(text);
  std::ranges::replace(line, '\n', ' ');
  if (const char* descriptor = std::getenv(process::kReportDescriptor)) {
    dprintf(static_cast<int>(std::strtol(descriptor, nullptr, 10)), "%c%s\n", static_cast<char>(kind), line.c_str());
    return;
  }
  const int level = kind == Report::kNote                               ? AV_LOG_INFO
                    : kind == Report::kFailure || kind == Report::kHint ? AV_LOG_ERROR
                                                                        : AV_LOG_WARNING;
  av_log(&container_, level, "%s%s\n", kind == Report::kHint ? "hint: " : "", line.c_str());
}

int FormatHost::fail(const std::string& cause, const std::string& hint) const {
  if (container_.iformat != nullptr && host_.stopping()) return AVERROR_EXIT;
  report(Report::kFailure, cause);
  if (!hint.empty()) report(Report::kHint, hint);
  media::fail_at_exit();
  return AVERROR(EINVAL);
}

}  // namespace mkmr::formats

void mkmr_refuse_version(unsigned found) {
  if (std::getenv(mkmr::process::kNeedsFormats) == nullptr) return;
  (void)std::fprintf(
      stderr,
      "mkmr-%s: error: it runs on libavformat %u.%u, and mkmr's muxer and demuxer were built for %d.%d\n"
      "hint: they know the releases of FFmpeg from 5.1 to 8.1; build mkmr again for one of those, or use the "
      "filters or the mkmr command\n",
      program_invocation_short_name, AV_VERSION_MAJOR(found), AV_VERSION_MINOR(found), LIBAVFORMAT_VERSION_MAJOR,
      LIBAVFORMAT_VERSION_MINOR);
  _exit(1);
}
