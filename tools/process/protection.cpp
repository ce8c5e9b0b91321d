#include "tools/process/protection.hpp"

#include <fcntl.h>
#include <sys/resource.h>
#include <unistd.h>

#include <charconv>
#include <fstream>
#include <set>

namespace mkmr::process {

void hold_closed_descriptors(std::span<const std::string> arguments) {
  std::set<int> descriptors{STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO};
  for (const std::string& argument : arguments) {
    for (const std::string_view prefix : {"pipe:", "/fd/"}) {
      const std::size_t at = argument.rfind(prefix);
      int number = 0;
      if (at != std::string::npos) std::from_chars(&argument[at + prefix.size()], &argument[argument.size()], number);
      descriptors.insert(number);
    }
  }
  for (const int descriptor : descriptors) {
    if (fcntl(descriptor, F_GETFD) >= 0) continue;
    // Unlike /dev/null, a folder cannot be opened again through /dev/fd either.
    const int stand_in = open("/", O_PATH);
    if (stand_in == descriptor) continue;
    dup2(stand_in, descriptor);
    close(stand_in);
  }
}

void forbid_core_dumps() {
  const rlimit none{0, 0};
  setrlimit(RLIMIT_CORE, &none);
  // The limit does not bind a program that the kernel pipes cores to. This leaves all memory out of them.
  std::ofstream("/proc/self/coredump_filter") << "0";
}

}  // namespace mkmr::process
