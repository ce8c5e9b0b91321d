#include "filter/api/parking.hpp"

#include <cerrno>
#include <map>
#include <mutex>

namespace mkmr::media {
namespace {

constexpr double kLongestStay = 60;

struct Parking {
  std::mutex mutex;
  std::map<std::string, std::pair<Clock::time_point, std::unique_ptr<Session>>> sessions;
};

// First used after a key has been read, so at exit it wipes its keys while OpenSSL is still there.
Parking& parking() {
  static Parking instance;
  return instance;
}

}  // namespace

void park(const std::string& identity, std::unique_ptr<Session> session) {
  if (!std::string_view(program_invocation_short_name).starts_with("ffmpeg")) return;
  const std::lock_guard lock(parking().mutex);
  parking().sessions[identity] = {Clock::now(), std::move(session)};
}

std::unique_ptr<Session> take_parked(const std::string& identity) {
  const std::lock_guard lock(parking().mutex);
  std::erase_if(parking().sessions, [](const auto& entry) { return seconds_since(entry.second.first) > kLongestStay; });
  auto node = parking().sessions.extract(identity);
  return node ? std::move(node.mapped().second) : nullptr;
}

}  // namespace mkmr::media
