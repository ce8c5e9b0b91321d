#include "tools/process/service.hpp"

#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <cstddef>
#include <cstdlib>
#include <string_view>

namespace mkmr::process {

void report_ready() {
  const char* variable = std::getenv("NOTIFY_SOCKET");
  const std::string_view name = variable != nullptr ? variable : "";
  sockaddr_un address{AF_UNIX, {}};
  if (name.size() >= sizeof address.sun_path || !(name.starts_with('/') || name.starts_with('@'))) return;
  name.copy(address.sun_path, name.size());
  if (name.starts_with('@')) address.sun_path[0] = '\0';
  constexpr std::string_view kReady = "READY=1";
  const int link = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
  (void)sendto(link, kReady.data(), kReady.size(), MSG_DONTWAIT, reinterpret_cast<const sockaddr*>(&address),
               offsetof(sockaddr_un, sun_path) + name.size());
  close(link);
}

}  // namespace mkmr::process
