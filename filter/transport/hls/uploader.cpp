#include "filter/transport/hls/uploader.hpp"

#include <algorithm>

namespace mkmr::media {
namespace {

constexpr std::size_t kMostWaitingBytes = std::size_t{256} << 20;
constexpr std::size_t kMostRemovals = 65536;
constexpr std::chrono::milliseconds kUploadPoll{20};

}  // namespace

Uploader::Uploader(Url playlist, const LinkOptions& options, Host host)
    : url_(std::move(playlist)),
      options_(options),
      host_(std::move(host)),
      segments_(kMostWaitingBytes, options.may_use_disk()) {
  thread_.start([this] { work(); });
}

void Uploader::put(const std::string& name, Buffer segment) {
  Lock lock(mutex_);
  while (!thread_.has_ended() && !segments_.push(segment)) {
    if (options_.live || host_.stopping()) {
      segments_.pop();
      names_.pop_front();
      if (!dropped_.exchange(true)) host_.warn(url_.quoted() + " does not keep up, and misses part of the broadcast");
    } else {
      changed_.wait_for(lock, kUploadPoll);
    }
  }
  names_.push_back(name);
}

void Uploader::publish(const std::string& name, const std::string& playlist, bool is_main) {
  const Lock lock(mutex_);
  auto place = std::ranges::find_if(playlists_, [&](const auto& waiting) { return waiting.first == name; });
  if (place != playlists_.end()) place = playlists_.erase(place);
  playlists_.emplace(is_main ? playlists_.end() : place, name, Buffer(playlist.begin(), playlist.end()));
  changed_.notify_all();
}

void Uploader::remove(const std::string& name) {
  const Lock lock(mutex_);
  if (const auto waiting = std::ranges::find(names_, name); waiting != names_.end()) {
    waiting->clear();
    dropped_ = true;
  } else if (removals_.size() < kMostRemovals) {
    removals_.push_back(name);
  }
}

void Uploader::finish() {
  Lock lock(mutex_);
  for (const double begun = host_.now(); !thread_.has_ended() && !has_uploaded();
       changed_.wait_for(lock, kUploadPoll)) {
    if (options_.reconnect && host_.patience() > 0 &&
        host_.now() - std::max<double>(begun, last_success_) > host_.patience()) {
      dropped_ = true;
      return host_.warn(url_.quoted() + " does not take the end of the broadcast");
    }
  }
  for (const double begun = host_.now();
       !removals_.empty() && host_.now() - std::max<double>(begun, last_success_) < 1;)
    changed_.wait_for(lock, kUploadPoll);
}

void Uploader::work() {
  constexpr double kLongestRemoval = 2;  // that an upload may have to wait for
  double deadline = INFINITY;
  bool warned = false;
  HttpClient client(url_, host_.until([&] { return thread_.stopping() || host_.now() > deadline; }));
  for (Lock lock(mutex_); !thread_.stopping(); changed_.notify_all()) {
    if (!has_uploaded()) {
      const bool is_playlist = names_.empty();
      const auto [name, content] =
          is_playlist ? std::move(playlists_.front()) : std::pair(names_.front(), segments_.pop());
      is_playlist ? playlists_.pop_front() : names_.pop_front();
      if (!is_playlist && name.empty()) continue;
      uploading_ = true;
      lock.unlock();
      deadline = INFINITY;
      client.put(url_.beside(name), content, options_.reconnect ? HttpClient::kForEver : 1);
      lock.lock();
      uploading_ = false;
      last_success_ = host_.now();
    } else if (!removals_.empty()) {
      const Url url = url_.beside(removals_.front());
      lock.unlock();
      deadline = host_.now() + kLongestRemoval;
      try {
        client.remove(url);
        last_success_ = host_.now();
      } catch (const Error& error) {
        if (!thread_.stopping() && !std::exchange(warned, true)) host_.warn(error.what());
      }
      lock.lock();
      removals_.pop_front();
    } else {
      changed_.wait_for(lock, kUploadPoll);
    }
  }
}

}  // namespace mkmr::media
