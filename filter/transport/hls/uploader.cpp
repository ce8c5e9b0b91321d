#include "filter/transport/hls/uploader.hpp"

#include <algorithm>

#include "filter/transport/io/playlist.hpp"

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
  url_.check_allowed(host_);
  start(sender_, &Uploader::upload_all);
  start(remover_, &Uploader::remove_all);
}

void Uploader::start(StoppableThread& thread, void (Uploader::*work)(HttpClient&)) {
  thread.start([this, work, client = std::make_shared<HttpClient>(thread.host())] {
    const std::optional<Error> failure = failure_of([&] { (this->*work)(*client); }, "cannot upload " + url_.quoted());
    const Lock lock(mutex_);
    if (!failure_) failure_ = failure;
    changed_.notify_all();
  });
}

void Uploader::put(const std::string& name, Buffer segment) {
  Lock lock(mutex_);
  if (is_idle()) last_success_ = host_.now();
  while (!failure_ && !segments_.push(segment)) {
    if (options_.live || host_.stopping()) {
      segments_.pop();
      names_.pop_front();
      if (!dropped_.exchange(true)) host_.warn(url_.quoted() + " does not keep up, and misses part of the broadcast");
    } else {
      changed_.wait_for(lock, kUploadPoll);
    }
  }
  if (failure_) throw Error(*failure_);
  names_.push_back(name);
}

void Uploader::publish(std::string playlist) {
  const Lock lock(mutex_);
  playlist_ = std::move(playlist);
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
  for (const double begun = host_.now(); !failure_ && !is_idle(); changed_.wait_for(lock, kUploadPoll)) {
    if (options_.reconnect && host_.patience() > 0 && host_.now() - std::max(begun, last_success_) > host_.patience()) {
      dropped_ = true;
      return host_.warn(url_.quoted() + " does not take the end of the broadcast");
    }
  }
  if (failure_) throw Error(*failure_);
  for (const double begun = host_.now(); !removals_.empty() && host_.now() - std::max(begun, last_success_) < 1;)
    changed_.wait_for(lock, kUploadPoll);
}

std::string Uploader::take_replaced(bool waits) {
  Lock lock(mutex_);
  while (waits && !replaced_ && !host_.stopping()) changed_.wait_for(lock, kUploadPoll);
  return replaced_ ? std::exchange(*replaced_, {}) : "";
}

void Uploader::upload_all(HttpClient& client) {
  // A store need not have a playlist yet, nor let it be read.
  std::string replaced;
  failure_of(
      [&] { client.get(url_, HttpClient::kOnce), replaced = Playlist::text_from([&] { return client.read(); }); }, "");
  Lock lock(mutex_);
  replaced_ = std::move(replaced);
  while (!sender_.stopping()) {
    if (is_idle()) {
      changed_.wait_for(lock, kUploadPoll);
      continue;
    }
    const bool is_playlist = names_.empty();
    const std::string name = is_playlist ? "" : names_.front();
    const Buffer content = is_playlist ? Buffer(playlist_.begin(), playlist_.end()) : segments_.pop();
    is_playlist ? playlist_.clear() : names_.pop_front();
    if (!is_playlist && name.empty()) continue;
    busy_ = true;
    lock.unlock();
    client.put(place_of(name), content, options_.reconnect ? HttpClient::kForEver : 1);
    lock.lock();
    busy_ = false;
    last_success_ = host_.now();
    changed_.notify_all();
  }
}

void Uploader::remove_all(HttpClient& client) {
  bool warned = false;
  for (Lock lock(mutex_); !remover_.stopping();) {
    if (removals_.empty()) {
      changed_.wait_for(lock, kUploadPoll);
      continue;
    }
    const Url url = place_of(removals_.front());
    lock.unlock();
    const std::optional<Error> failure = failure_of([&] { client.remove(url); }, "cannot delete " + url.quoted());
    if (failure && !remover_.stopping() && !std::exchange(warned, true)) host_.warn(failure->what());
    lock.lock();
    removals_.pop_front();
    if (!failure && is_idle()) last_success_ = host_.now();
  }
}

}  // namespace mkmr::media
