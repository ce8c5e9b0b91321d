#include "tools/command/common/console.hpp"

#include <curl/curl.h>
#include <dlfcn.h>
#include <pthread.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <csignal>
#include <cstdio>
#include <cstring>
#include <iomanip>
#include <mutex>

#include "filter/send/input/logged_loss.hpp"
#include "mkmr/support/secret_hider.hpp"

namespace mkmr::cli {
namespace {

constexpr int kWakeSignal = SIGUSR1;
constexpr const char* kClearLine = "\r\033[K";

struct Console {
  std::mutex mutex;
  SecretHider secrets;
  std::vector<std::string> warnings;
  bool quiet = false;
  bool verbose = false;
  bool progress_shown = false;
};
Console console;
std::atomic<bool> stop_requested = false;
std::atomic<bool> hung_up = false;

void print(const std::string& text, bool is_progress = false) {
  const std::lock_guard lock(console.mutex);
  (void)std::fprintf(stderr, "%s%s", console.progress_shown ? kClearLine : "", text.c_str());
  console.progress_shown = is_progress;
}

// 'timeout' and systemd signal both the process and its group, which is one request.
void on_stop_signal(int signal) {
  constexpr double kOneMoment = 0.25;
  static std::atomic<double> first = 0;
  double earlier = 0;
  stop_requested = true;
  if (first.compare_exchange_strong(earlier, steady_seconds()) || steady_seconds() - earlier < kOneMoment) return;
  (void)std::signal(signal, SIG_DFL);
  (void)std::raise(signal);
}

void on_ffmpeg_message(void* source, int level, const char* format, va_list values) {
  media::notice_logged_loss(source, level, format);
  if (level > (console.verbose ? AV_LOG_INFO : AV_LOG_ERROR)) return;
  // Whole, as a URL that is cut off is harder to tell.
  char* whole = nullptr;
  if (vasprintf(&whole, format, values) < 0) return;
  const std::string text = one_line(std::unique_ptr<char, decltype(&std::free)>(whole, std::free).get());
  if (console.verbose) print("ffmpeg: " + text + "\n");
  if (level <= AV_LOG_ERROR) av_strlcpy(media::logged_error.data(), text.c_str(), media::logged_error.size());
}

// FFmpeg has one error for all that SRT refuses, and the listener gets none. Only libsrt's own log tells why.
void on_srt_message(void* /*opaque*/, int /*level*/, const char* /*file*/, int /*line*/, const char* /*area*/,
                    const char* message) {
  if (console.verbose) print("srt: " + one_line(message) + "\n");
  const bool is_wrong = std::strstr(message, "Incorrect passphrase") != nullptr;
  if (!is_wrong && std::strstr(message, "Password required or unexpected") == nullptr) return;
  constexpr double kRepeatSeconds = 10;
  static std::atomic<double> next = 0;
  if (steady_seconds() < next) return;
  next = steady_seconds() + kRepeatSeconds;
  warn(is_wrong ? "an SRT link is refused: the passphrase is wrong"
                : "an SRT link is refused: only one of its ends has a passphrase");
}

// FFmpeg may have been built without SRT.
void listen_to_srt() {
  using SetHandler = void (*)(void*, decltype(&on_srt_message));
  if (void* function = dlsym(RTLD_DEFAULT, "srt_setloghandler"))
    reinterpret_cast<SetHandler>(function)(nullptr, on_srt_message);
}

}  // namespace

void start_console(bool quiet, bool verbose) {
  console.quiet = quiet;
  console.verbose = verbose;
  av_log_set_callback(on_ffmpeg_message);
  listen_to_srt();
  // A closed pipe and a file size limit are to be errors of a write, not the end of the process.
  (void)std::signal(SIGPIPE, SIG_IGN);
  (void)std::signal(SIGXFSZ, SIG_IGN);
  struct sigaction action {};
  action.sa_handler = [](int) {};
  sigaction(kWakeSignal, &action, nullptr);
  action.sa_handler = on_stop_signal;
  for (const int signal : {SIGINT, SIGTERM}) sigaction(signal, &action, nullptr);
}

void hide_secrets_of(std::string_view word) {
  const std::lock_guard lock(console.mutex);
  for (const std::string_view secret : console.secrets.learn(word)) {
    // FFmpeg and libcurl may quote it as they have decoded it.
    char* plain = curl_easy_unescape(nullptr, std::string(secret).c_str(), 0, nullptr);
    if (plain != nullptr) console.secrets.learn_value(plain);
    curl_free(plain);
  }
}

std::string without_known_secrets(std::string text) {
  const std::lock_guard lock(console.mutex);
  return console.secrets.hide(std::move(text));
}

std::string one_line(std::string text) {
  text = without_known_secrets(std::move(text));
  std::ranges::replace_if(
      text, [](unsigned char c) { return c < ' ' || c == 0x7f; }, ' ');
  return std::string(trimmed(text));
}

void note(const std::string& text) {
  if (!console.quiet) print("mkmr: " + one_line(text) + "\n");
}

void warn(const std::string& text) {
  constexpr std::size_t kMostKept = 100;
  std::string line = one_line(text);
  print("mkmr: warning: " + line + "\n");
  const std::lock_guard lock(console.mutex);
  if (console.warnings.size() < kMostKept) console.warnings.push_back(std::move(line));
}

std::vector<std::string> first_warnings() {
  const std::lock_guard lock(console.mutex);
  return console.warnings;
}

void report_failure(const std::string& cause, const std::string& hint) {
  print("mkmr: error: " + one_line(cause) + "\n" + (hint.empty() ? "" : "hint: " + one_line(hint) + "\n"));
}

bool interrupted() { return stop_requested; }

void listen_for_hangup() {
  struct sigaction action {};
  action.sa_handler = [](int) { hung_up = true; };
  action.sa_flags = SA_RESTART;
  sigaction(SIGHUP, &action, nullptr);
}

bool take_hangup() { return hung_up && hung_up.exchange(false); }

media::Host& host() {
  static media::Host console_host{note, warn, interrupted, steady_seconds,
                                  [](std::thread& thread) { pthread_kill(thread.native_handle(), kWakeSignal); }};
  return console_host;
}

media::UserOptions& input_options() {
  static media::UserOptions options;
  return options;
}

Progress::~Progress() { print(""); }

void Progress::update(double bytes, std::optional<double> fraction, const std::string& more) {
  static const bool on_terminal = isatty(STDERR_FILENO) != 0;
  const double elapsed = steady_seconds() - start_;
  if (!on_terminal || console.quiet || elapsed < next_ || bytes == 0) return;
  next_ = elapsed + 0.2;
  std::string line = concat(std::fixed, std::setprecision(1), bytes / 1e6, " MB, ", bytes / 1e6 / elapsed, " MB/s");
  if (fraction && *fraction > 1e-6) {
    const double done = std::min(*fraction, 1.0);
    const auto left = static_cast<std::int64_t>(elapsed * (1 - done) / done);
    line += concat(", ", static_cast<int>(100 * done), "%, ", left / 60, ":", std::setfill('0'), std::setw(2),
                   left % 60, " left");
  }
  // A line that wraps could not be written over.
  winsize window{};
  const std::size_t width =
      ioctl(STDERR_FILENO, TIOCGWINSZ, &window) == 0 && window.ws_col > 1 ? window.ws_col - 1 : SIZE_MAX;
  print((line + more).substr(0, width), true);
}

}  // namespace mkmr::cli
