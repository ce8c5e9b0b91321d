#include "filter/transport/hls/uploader.hpp"

#include <curl/curl.h>

#include <algorithm>
#include <cmath>

#include "filter/transport/io/url.hpp"

namespace mkmr::media {
namespace {

constexpr std::size_t kMostWaitingBytes = std::size_t{256} << 20;
constexpr std::size_t kMostRemovals = 65536;
constexpr std::chrono::milliseconds kUploadPoll{20};

using Handle = std::unique_ptr<CURL, decltype(&curl_easy_cleanup)>;

struct Answer {
  long status = 0;
  std::string failure = {};  // empty for success
};

std::string for_message(const std::string& url) { return Url(url, Url::Direction::kWrite).quoted(); }

// A PUT, or without content a DELETE. It is chunked and trusts any certificate, as FFmpeg's is and does.
Answer request(CURL* handle, const std::string& url, const std::string* content, double timeout,
               StoppableThread& thread) {
  std::string_view rest = content != nullptr ? *content : std::string_view();
  const curl_read_callback read = [](char* out, std::size_t size, std::size_t count, void* text) {
    std::string_view& left = *static_cast<std::string_view*>(text);
    const std::size_t copied = left.copy(out, size * count);
    left.remove_prefix(copied);
    return copied;
  };
  const curl_write_callback discard = [](char*, std::size_t size, std::size_t count, void*) { return size * count; };
  const curl_xferinfo_callback stop = [](void* self, curl_off_t, curl_off_t, curl_off_t, curl_off_t) {
    return static_cast<StoppableThread*>(self)->stopping() ? 1 : 0;
  };
  const std::unique_ptr<curl_slist, decltype(&curl_slist_free_all)> headers(curl_slist_append(nullptr, "Expect:"),
                                                                            curl_slist_free_all);
  const long seconds = std::lround(std::ceil(timeout));
  curl_easy_reset(handle);
  curl_easy_setopt(handle, CURLOPT_URL, url.c_str());
  curl_easy_setopt(handle, CURLOPT_UPLOAD, content != nullptr ? 1L : 0L);
  curl_easy_setopt(handle, CURLOPT_CUSTOMREQUEST, content != nullptr ? "PUT" : "DELETE");
  curl_easy_setopt(handle, CURLOPT_HTTPHEADER, headers.get());
  curl_easy_setopt(handle, CURLOPT_READFUNCTION, read);
  curl_easy_setopt(handle, CURLOPT_READDATA, &rest);
  curl_easy_setopt(handle, CURLOPT_WRITEFUNCTION, discard);
  curl_easy_setopt(handle, CURLOPT_XFERINFOFUNCTION, stop);
  curl_easy_setopt(handle, CURLOPT_XFERINFODATA, &thread);
  for (const CURLoption off : {CURLOPT_NOPROGRESS, CURLOPT_SSL_VERIFYPEER, CURLOPT_SSL_VERIFYHOST})
    curl_easy_setopt(handle, off, 0L);
  for (const CURLoption on : {CURLOPT_NOSIGNAL, CURLOPT_LOW_SPEED_LIMIT}) curl_easy_setopt(handle, on, 1L);
  for (const CURLoption limit : {CURLOPT_CONNECTTIMEOUT, CURLOPT_LOW_SPEED_TIME})
    curl_easy_setopt(handle, limit, seconds);

  Answer answer;
  const CURLcode result = curl_easy_perform(handle);
  long system_error = 0;
  curl_easy_getinfo(handle, CURLINFO_RESPONSE_CODE, &answer.status);
  curl_easy_getinfo(handle, CURLINFO_OS_ERRNO, &system_error);
  if (answer.status >= 300) {
    answer.failure = concat("the server answers ", answer.status);
  } else if (result != CURLE_OK && answer.status < 200) {
    answer.failure = result == CURLE_COULDNT_CONNECT && system_error != 0
                         ? system_message(static_cast<int>(system_error))
                         : curl_easy_strerror(result);
  }
  return answer;
}

}  // namespace

Uploader::Uploader(bool reconnect, Host host) : reconnect_(reconnect), host_(std::move(host)) {
  sender_.start([this] { upload_all(); });
  remover_.start([this] { remove_all(); });
}

void Uploader::put(const std::string& url, std::string content, bool live) {
  Lock lock(mutex_);
  while (!live && !failure_ && bytes_ > kMostWaitingBytes && !host_.stopping()) changed_.wait_for(lock, kUploadPoll);
  if (failure_) throw Error(*failure_);
  if (const auto old = std::ranges::find(files_, url, &File::url); old != files_.end()) {
    bytes_ -= old->content.size();
    files_.erase(old);
  }
  for (; bytes_ > kMostWaitingBytes; files_.pop_front()) {
    bytes_ -= files_.front().content.size();
    if (!dropped_.exchange(true)) host_.warn(for_message(url) + " does not keep up, and misses part of the broadcast");
  }
  if (files_.empty() && !busy_) last_success_ = host_.now();
  bytes_ += content.size();
  files_.push_back({url, std::move(content)});
  changed_.notify_all();
}

void Uploader::remove(const std::string& url) {
  const Lock lock(mutex_);
  if (const auto waiting = std::ranges::find(files_, url, &File::url); waiting != files_.end()) {
    bytes_ -= waiting->content.size();
    files_.erase(waiting);
    dropped_ = true;
  } else if (removals_.size() < kMostRemovals) {
    removals_.push_back(url);
  }
}

void Uploader::finish() {
  Lock lock(mutex_);
  const double begun = host_.now();
  while (!failure_ && (busy_ || !files_.empty())) {
    if (reconnect_ && host_.patience() > 0 && host_.now() - std::max(begun, last_success_) > host_.patience()) {
      dropped_ = true;
      return host_.warn("the server does not take the end of the broadcast");
    }
    changed_.wait_for(lock, kUploadPoll);
  }
  if (failure_) throw Error(*failure_);
  for (const double end = host_.now() + 1; !removals_.empty() && host_.now() < end;)
    changed_.wait_for(lock, kUploadPoll);
}

void Uploader::upload(const File& file, void* handle) {
  const double begun = host_.now();
  Backoff backoff;
  for (bool warned = false; !sender_.stopping(); sender_.sleep(backoff.next())) {
    const Answer answer = request(handle, file.url, &file.content, host_.patience(), sender_);
    if (answer.failure.empty()) return;
    const std::string cause = concat("cannot upload ", for_message(file.url), ": ", answer.failure);
    const bool is_final = answer.status >= 300 && answer.status < 500 && answer.status != 408 && answer.status != 429;
    if (!reconnect_ && (is_final || (host_.patience() > 0 && host_.now() - begun >= host_.patience())))
      throw Error(cause, "check that the server runs, and takes uploads");
    if (!sender_.stopping() && !std::exchange(warned, true)) host_.warn(cause + "; trying again");
  }
}

void Uploader::upload_all() {
  const Handle handle(curl_easy_init(), curl_easy_cleanup);
  for (Lock lock(mutex_); !sender_.stopping() && !failure_;) {
    if (files_.empty()) {
      changed_.wait_for(lock, kUploadPoll);
      continue;
    }
    const File file = std::move(files_.front());
    files_.pop_front();
    bytes_ -= file.content.size();
    busy_ = true;
    lock.unlock();
    std::optional<Error> failure;
    try {
      upload(file, allocated(handle.get()));
    } catch (const Error& error) {
      failure = error;
    } catch (const std::exception& error) {
      failure = Error(error.what());
    }
    lock.lock();
    failure_ = failure;
    busy_ = false;
    last_success_ = host_.now();
    changed_.notify_all();
  }
}

void Uploader::remove_all() {
  const Handle handle(curl_easy_init(), curl_easy_cleanup);
  bool warned = false;
  for (Lock lock(mutex_); handle && !remover_.stopping();) {
    if (removals_.empty()) {
      changed_.wait_for(lock, kUploadPoll);
      continue;
    }
    const std::string url = removals_.front();
    lock.unlock();
    const Answer answer = request(handle.get(), url, nullptr, host_.patience(), remover_);
    if (!answer.failure.empty() && answer.status != 404 && !remover_.stopping() && !std::exchange(warned, true))
      host_.warn(concat("cannot delete ", for_message(url), ": ", answer.failure));
    lock.lock();
    removals_.pop_front();
  }
}

}  // namespace mkmr::media
