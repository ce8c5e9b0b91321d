#pragma once

#include <curl/curl.h>

#include <deque>
#include <optional>

#include "filter/transport/io/url.hpp"

namespace mkmr::media {

// A part of the web address that the last of these comes to, after the one before. Empty if one is malformed.
std::string web_part(CURLUPart part, std::initializer_list<std::string> addresses);

struct ByteRange {
  std::int64_t first = 0;
  std::int64_t end = INT64_MAX;
};

// Reads, uploads and deletes with libcurl, which keeps cookies, follows redirects and checks certificates. FFmpeg's
// HTTP does not report the server's answer to an upload.
//
// One rule says what is tried again: a connection that fails, stalls or breaks off, and the answers 408, 429 and 5xx
// but 501.
// That goes on for a number of the host's `timeouts`, with pauses that grow or that Retry-After asks for. With kOnce
// nothing is tried again, and with kForEver refusals are too. A failure throws.
class HttpClient {
 public:
  static constexpr double kOnce = 0;
  static constexpr double kForEver = INFINITY;

  // It takes the options of that URL for all others.
  HttpClient(Url url, Host host);
  static bool has_option(const std::string& name, Url::Direction direction);
  HttpClient(const HttpClient&) = delete;
  HttpClient& operator=(const HttpClient&) = delete;
  ~HttpClient() { curl_multi_remove_handle(multi_.get(), easy_.get()); }

  void put(const Url& url, Bytes content, double timeouts) { request("PUT", url, content, timeouts); }
  void remove(const Url& url) { request("DELETE", url, {}, kOnce); }
  // Waits for the first bytes.
  void get(const Url& url, double timeouts, ByteRange range = {}) { request("GET", url, {}, timeouts, range); }

  // An upload of unknown length, which is tried once. Sending no bytes ends it, and waits for the answer.
  void start_stream() { request("POST", url_, {}, kOnce); }
  void send(Bytes bytes);

  // These are for what get() has opened. At its end, read() gives nothing.
  Buffer read();
  void seek(std::int64_t offset);
  [[nodiscard]] std::int64_t position() const { return given_; }
  // Empty unless the server serves ranges.
  [[nodiscard]] std::optional<std::int64_t> size() const { return size_; }
  // After redirects.
  [[nodiscard]] Url location() const { return url_.beside(info<const char*>(CURLINFO_EFFECTIVE_URL)); }
  // The seconds that the last answer's Retry-After asks for.
  [[nodiscard]] double asked_pause() const {
    return std::min(static_cast<double>(info<curl_off_t>(CURLINFO_RETRY_AFTER)), 60.0);
  }

 private:
  template <class Value>
  [[nodiscard]] Value info(CURLINFO what) const {
    Value value{};
    curl_easy_getinfo(easy_.get(), what, &value);
    return value;
  }

  template <class Value>
  void set(CURLoption option, Value value) {
    curl_easy_setopt(easy_.get(), option, value);
  }

  void request(std::string_view method, const Url& url, Bytes content, double timeouts, ByteRange range = {});
  [[nodiscard]] bool uploads() const { return method_ == "PUT" || method_ == "POST"; }
  void start();
  void receive(Bytes bytes);
  void transfer(double& heard);
  [[nodiscard]] std::optional<Error> failure() const;
  [[nodiscard]] double seconds_to_try() const;
  void run();

  Url url_;  // of the request
  Host host_;
  std::unique_ptr<curl_slist, decltype(&curl_slist_free_all)> headers_{nullptr, curl_slist_free_all};
  std::unique_ptr<CURL, decltype(&curl_easy_cleanup)> easy_{nullptr, curl_easy_cleanup};
  std::unique_ptr<CURLM, decltype(&curl_multi_cleanup)> multi_{nullptr, curl_multi_cleanup};
  std::string_view method_;
  double timeouts_ = 0;
  bool has_answered_ = false;
  std::optional<CURLcode> result_;  // of a try that is over
  Bytes unsent_;                    // of a stream
  enum class Stream { kSending, kWaiting, kEnding } stream_ = Stream::kSending;
  std::deque<Buffer> pieces_;
  std::int64_t given_ = 0;
  std::int64_t received_ = 0;
  std::int64_t end_ = INT64_MAX;       // of what is wanted
  std::optional<std::int64_t> place_;  // of the answer's next byte, once it has had one
  bool has_length_ = false;
  std::optional<std::int64_t> size_;
};

}  // namespace mkmr::media
