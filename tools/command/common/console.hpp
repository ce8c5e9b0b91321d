#pragma once

// Messages, progress and Ctrl-C. Everything here goes to standard error.

#include <optional>
#include <string>

#include "mkmr/support/text.hpp"

#include "filter/media/host.hpp"
#include "filter/transport/io/output_options.hpp"

namespace mkmr::cli {

using media::steady_seconds;

void start_console(bool quiet, bool verbose);

// Takes something that the user wrote. If it is a URL with secrets, no later message shows them.
void hide_secrets_of(std::string_view word);
std::string without_known_secrets(std::string text);
// The same, for a terminal. Names and tags come from outside, and must not steer it or break the line.
std::string one_line(std::string text);

void note(const std::string& text);
void warn(const std::string& text);
// The first hundred.
std::vector<std::string> first_warnings();
void report_failure(const std::string& cause, const std::string& hint);

// Whether the user has asked to stop. A second request, a moment later, ends the process at once.
bool interrupted();

// From here on, SIGHUP no longer ends the process.
void listen_for_hangup();
// Whether one has come since the last call.
bool take_hangup();

// These functions, as the stages take them.
media::Host& host();
// What the user has given for all inputs.
media::UserOptions& input_options();

// One line that is written over, on a terminal alone.
class Progress {
 public:
  Progress() = default;
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress();

  void update(double bytes, std::optional<double> fraction, const std::string& more = {});

 private:
  double start_ = steady_seconds();
  double next_ = 0;
};

}  // namespace mkmr::cli
