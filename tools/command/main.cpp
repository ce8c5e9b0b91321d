#include <cstdlib>
#include <iostream>

#include "mkmr/profile.hpp"
#include "tools/command/console.hpp"
#include "tools/command/subcommand.hpp"
#include "tools/process/protection.hpp"

namespace mkmr::cli {
namespace {

Status run(char** begin, char** end) {
  try {
    const std::vector<std::string> words(begin, end);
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
    const Status status = dispatch(subcommands, words);
    if (!std::cout.flush()) throw Error("cannot write to standard output", "check the disk or the pipe");
    return status;
  } catch (const UsageError& error) {
    report_failure(error.what(), error.hint());
    return Status::kWrongUsage;
  } catch (const Error& error) {
    report_failure(error.what(), error.hint());
  } catch (const std::exception& error) {
    report_failure(error.what(), "");
  }
  return Status::kFailed;
}

}  // namespace
}  // namespace mkmr::cli

int main(int argc, char** argv) { return static_cast<int>(mkmr::cli::run(argv + 1, argv + argc)); }
