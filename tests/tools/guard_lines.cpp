// Asks the launcher's guard about one command line after another, without a process for each.
//
// A line of input has a working folder and then the arguments, between tabs. The answer is a refusal's cause and hint,
// with a tab between them, or else an empty line.

#include <filesystem>
#include <iostream>

#include "mkmr/support/text.hpp"
#include "tools/launcher/guard.hpp"

int main() try {
  namespace launcher = mkmr::launcher;
  for (std::string line; std::getline(std::cin, line); std::cout << std::endl) {
    const std::vector<std::string_view> words = mkmr::split(line, '\t');
    std::filesystem::current_path(words[0]);
    const std::vector<std::string> arguments(words.begin() + 1, words.end());
    try {
      launcher::guard(launcher::parse_command_line(arguments, {}), arguments,
                      std::bind_front(launcher::trace_graph, MKMR_DROP_IN), {});
    } catch (const launcher::Refusal& refusal) {
      std::cout << refusal.what() << '\t' << refusal.hint();
    }
  }
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
