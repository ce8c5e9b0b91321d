#include <algorithm>
#include <cstdlib>
#include <iostream>

#include "mkmr/profile.hpp"
#include "tools/command/common/console.hpp"
#include "tools/command/common/report.hpp"
#include "tools/command/common/subcommand.hpp"
#include "tools/process/protection.hpp"

namespace mkmr::cli {
namespace {

Status fail(Status status, const std::string& cause, const std::string& hint) {
  report_failure(cause, hint);
  report().add("error", one_line(cause));
  report().add("hint", one_line(hint));
  return status;
}

// Empty if it has only printed its help or its version.
std::optional<Status> run_command(const std::vector<std::string>& words) {
  try {
    process::hold_closed_descriptors(words);
    process::forbid_core_dumps();
    use_kernels(std::getenv("MKMR_SIMD"));
    for (const std::string& word : words) hide_secrets_of(word);
    std::vector<std::unique_ptr<Subcommand>> subcommands;
    for (const auto make :
         {keygen_command, encrypt_command, decrypt_command, play_command, web_command, link_command, relay_command,
          info_command, params_command, export_command, channel_command, merge_command}) {
      subcommands.push_back(make());
    }
    return dispatch(subcommands, words);
  } catch (const UsageError& error) {
    return fail(Status::kWrongUsage, error.what(), error.hint());
  } catch (const Error& error) {
    return fail(Status::kFailed, error.what(), error.hint());
  } catch (const std::exception& error) {
    return fail(Status::kFailed, error.what(), "");
  }
}

Status run(const std::vector<std::string>& words) {
  const std::optional<Status> status = run_command(words);
  if (status) {
    report().add("status", static_cast<int>(*status));
    report().add("warnings", first_warnings());
    // By the words themselves, since they may not have been parsed.
    const auto end = std::ranges::find(words, "--");
    report().print(std::find(words.begin(), end, "--json") != end,
                   status == Status::kFailed || status == Status::kWrongUsage);
  }
  return std::cout.flush() ? status.value_or(Status::kDone)
                           : fail(Status::kFailed, "cannot write to standard output", "check the disk or the pipe");
}

}  // namespace
}  // namespace mkmr::cli

int main(int argc, char** argv) try {
  return static_cast<int>(mkmr::cli::run({argv + 1, argv + argc}));
} catch (const std::exception& error) {
  mkmr::cli::report_failure(error.what(), "");
  return static_cast<int>(mkmr::cli::Status::kFailed);
}
