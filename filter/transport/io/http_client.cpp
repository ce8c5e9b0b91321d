#include "filter/transport/io/http_client.hpp"

#include <algorithm>

#include "filter/transport/io/stoppable_thread.hpp"

namespace mkmr::media {
namespace {

constexpr std::size_t kHttpPieceBytes = 65536;

// FFmpeg's options for HTTP and TLS, in libcurl's terms.
std::optional<CURLoption> curl_option(std::string_view name) {
  static const std::map<std::string_view, CURLoption> known{
      {"ca_file", CURLOPT_CAINFO},  {"cafile", CURLOPT_CAINFO},   {"cert_file", CURLOPT_SSLCERT},
      {"key_file", CURLOPT_SSLKEY}, {"referer", CURLOPT_REFERER}, {"user_agent", CURLOPT_USERAGENT},
      {"http_proxy", CURLOPT_PROXY}};
  return known.contains(name) ? std::optional(known.at(name)) : std::nullopt;
}

}  // namespace

std::string web_part(CURLUPart part, std::initializer_list<std::string> addresses) {
  const std::unique_ptr<CURLU, decltype(&curl_url_cleanup)> url(allocated(curl_url()), curl_url_cleanup);
  for (const std::string& address : addresses) {
    if (!address.empty() && curl_url_set(url.get(), CURLUPART_URL, address.c_str(),
                                         CURLU_ALLOW_SPACE | CURLU_URLENCODE | CURLU_NON_SUPPORT_SCHEME) != CURLUE_OK)
      return {};
  }
  char* text = nullptr;
  if (curl_url_get(url.get(), part, &text, 0) != CURLUE_OK) return {};
  return std::unique_ptr<char, decltype(&curl_free)>(text, curl_free).get();
}

bool HttpClient::has_option(const std::string& name, Url::Direction direction) {
  return curl_option(name) || is_one_of(name.c_str(), "headers,cookies") ||
         (direction == Url::Direction::kWrite && is_one_of(name.c_str(), "method,content_type"));
}

HttpClient::HttpClient(Url url, Host host) : url_(std::move(url)), host_(std::move(host)) {
  static const CURLcode initialized = curl_global_init(CURL_GLOBAL_DEFAULT);
  if (initialized != CURLE_OK) throw Error(concat("cannot start libcurl: ", curl_easy_strerror(initialized)));
  easy_.reset(allocated(curl_easy_init()));
  multi_.reset(allocated(curl_multi_init()));
  const auto add_header = [this](std::string_view line) {
    if (!line.empty()) headers_.reset(allocated(curl_slist_append(headers_.release(), std::string(line).c_str())));
  };
  const curl_write_callback write = [](char* data, std::size_t, std::size_t count, void* self) -> std::size_t {
    try {
      static_cast<HttpClient*>(self)->receive(bytes_of(std::string_view(data, count)));
      return count;
    } catch (const std::exception&) {
      return 0;
    }
  };
  const curl_read_callback take = [](char* data, std::size_t, std::size_t room, void* opaque) -> std::size_t {
    HttpClient& self = *static_cast<HttpClient*>(opaque);
    const Bytes part = self.unsent_.first(std::min(room, self.unsent_.size()));
    self.unsent_ = self.unsent_.subspan(part.size());
    if (part.empty() && self.stream_ != Stream::kEnding) return self.stream_ = Stream::kWaiting, CURL_READFUNC_PAUSE;
    return std::ranges::copy(part, data).out - data;
  };
  set(CURLOPT_WRITEFUNCTION, write);
  set(CURLOPT_READFUNCTION, take);
  for (const CURLoption data : {CURLOPT_WRITEDATA, CURLOPT_READDATA}) set(data, this);
  for (const CURLoption on : {CURLOPT_NOSIGNAL, CURLOPT_FAILONERROR, CURLOPT_FOLLOWLOCATION}) set(on, 1L);
  set(CURLOPT_MAXREDIRS, 8L);
  set(CURLOPT_POSTREDIR, long{CURL_REDIR_POST_ALL});
  set(CURLOPT_COOKIEFILE, "");
  set(CURLOPT_ACCEPT_ENCODING, "identity");
  set(CURLOPT_USERAGENT, "mkmr");
  const bool secure = url_.allows("https") && url_.allows("tls");
  set(CURLOPT_PROTOCOLS_STR, !secure ? "http" : url_.allows("http") ? "http,https" : "https");
  for (const CURLoption check : {CURLOPT_SSL_VERIFYPEER, CURLOPT_SSL_VERIFYHOST}) set(check, url_.verifies() ? 2L : 0L);
  add_header("Expect:");
  for (const auto& [name, value] : url_.options()) {
    if (!url_.takes(name)) throw unused_option(name, url_.quoted());
    if (const auto option = curl_option(name)) set(*option, value.c_str());
    if (curl_option(name) == CURLOPT_CAINFO) set(CURLOPT_CAPATH, nullptr);
    for (const std::string_view line : split(value, '\n')) {
      if (name == "headers") add_header(line.substr(0, line.find('\r')));
      if (name == "cookies") set(CURLOPT_COOKIELIST, concat("Set-Cookie: ", line).c_str());
    }
  }
  add_header("Content-Type:" + url_.option("content_type").value_or(""));
}

void HttpClient::request(std::string_view method, const Url& url, Bytes content, double timeouts, ByteRange range) {
  for (const char* used : {"tcp", url.protocol() == "https" ? "tls" : "tcp", url.protocol().c_str()}) {
    if (!url.allows(used))
      throw UsageError(concat("the protocol ", used, " of ", url.quoted(), " is not allowed"),
                       "see protocol_whitelist");
  }
  curl_multi_remove_handle(multi_.get(), easy_.get());
  std::tie(method_, url_, timeouts_) = std::tie(method, url, timeouts);
  size_.reset();
  set(CURLOPT_URL, web_part(CURLUPART_URL, {url.for_ffmpeg()}).c_str());
  set(CURLOPT_REDIR_PROTOCOLS_STR, url.protocol() == "https" ? "https" : "http,https");
  set(CURLOPT_CUSTOMREQUEST, (uploads() ? url.option("method") : std::nullopt).value_or(std::string(method)).c_str());
  // A stream cannot be sent again, so it asks first whether it is wanted here.
  set(CURLOPT_HTTPHEADER, method == "POST" ? headers_->next : headers_.get());
  set(CURLOPT_HTTPAUTH, method == "GET" ? CURLAUTH_BASIC | CURLAUTH_DIGEST : CURLAUTH_BASIC);
  set(CURLOPT_POSTFIELDSIZE_LARGE, method == "POST" ? curl_off_t{-1} : static_cast<curl_off_t>(content.size()));
  set(CURLOPT_POSTFIELDS, content.data());
  if (!uploads()) set(CURLOPT_HTTPGET, 1L);
  end_ = range.end;
  seek(range.first);
  run();
}

void HttpClient::send(Bytes bytes) {
  unsent_ = bytes;
  stream_ = bytes.empty() ? Stream::kEnding : Stream::kSending;
  curl_easy_pause(easy_.get(), CURLPAUSE_CONT);
  run();
  if (result_ && !bytes.empty()) throw Error(url_.quoted() + " has answered before the end", "check the server");
}

void HttpClient::seek(std::int64_t offset) {
  pieces_.clear();
  given_ = received_ = offset;
  has_length_ = true;
  start();
}

void HttpClient::start() {
  curl_multi_remove_handle(multi_.get(), easy_.get());
  place_.reset();
  result_.reset();
  set(CURLOPT_RANGE,
      method_ == "GET" ? concat(received_, "-", end_ != INT64_MAX ? concat(end_ - 1) : "").c_str() : nullptr);
  curl_multi_add_handle(multi_.get(), easy_.get());
}

// A server may answer a range with the whole file, or with less or more than was asked for.
void HttpClient::receive(Bytes bytes) {
  const auto status = info<long>(CURLINFO_RESPONSE_CODE);
  if (method_ != "GET" || status >= 300 || received_ >= end_) return;
  if (!place_) {
    const auto header = [this](const char* name) {
      curl_header* found = nullptr;
      return std::string(curl_easy_header(easy_.get(), name, 0, CURLH_HEADER, -1, &found) == CURLHE_OK ? found->value
                                                                                                       : "");
    };
    const auto length = info<curl_off_t>(CURLINFO_CONTENT_LENGTH_DOWNLOAD_T);
    const std::string range = header("Content-Range");
    const std::int64_t whole =
        status == 206 ? std::strtoll(range.c_str() + (range.find('/') + 1), nullptr, 10) : length;
    place_ = status == 206 ? std::strtoll(range.c_str() + (range.find(' ') + 1), nullptr, 10) : 0;
    if (*place_ < 0 || *place_ > received_) throw Error("another range");
    has_length_ = whole > 0;
    if (has_length_ && (status == 206 || header("Accept-Ranges") == "bytes")) size_ = std::min(whole, end_);
  }
  const std::int64_t known =
      std::min(received_ - std::exchange(*place_, *place_ + std::ssize(bytes)), std::ssize(bytes));
  bytes = bytes.subspan(known, std::min(std::ssize(bytes) - known, end_ - received_));
  if (bytes.empty()) return;
  if (pieces_.empty() || pieces_.back().size() + bytes.size() > kHttpPieceBytes)
    pieces_.emplace_back().reserve(kHttpPieceBytes);
  pieces_.back().insert(pieces_.back().end(), bytes.begin(), bytes.end());
  received_ += std::ssize(bytes);
}

// Until there is something to give, or this try is over.
void HttpClient::transfer(double& heard) {
  constexpr int kPollMilliseconds = 20;
  for (curl_off_t moved = 0; pieces_.empty() && !result_ && stream_ != Stream::kWaiting;) {
    if (host_.stopping()) throw Error("stopped while waiting for " + url_.quoted());
    int count = 0;
    curl_multi_poll(multi_.get(), nullptr, 0, kPollMilliseconds, nullptr);
    curl_multi_perform(multi_.get(), &count);
    const curl_off_t bytes = info<curl_off_t>(CURLINFO_SIZE_UPLOAD_T) + place_.value_or(0);
    if (const CURLMsg* done = curl_multi_info_read(multi_.get(), &count)) {
      result_ = done->data.result;
    } else if (received_ >= end_) {
      result_ = CURLE_OK;
    } else if (std::exchange(moved, bytes) != bytes) {
      heard = host_.now();
    } else if (host_.patience() > 0 && host_.now() - heard > host_.patience()) {
      result_ = CURLE_OPERATION_TIMEDOUT;
    }
  }
  has_answered_ = has_answered_ || info<long>(CURLINFO_RESPONSE_CODE) != 0;
}

std::optional<Error> HttpClient::failure() const {
  const auto status = info<long>(CURLINFO_RESPONSE_CODE);
  const auto system_error = static_cast<int>(info<long>(CURLINFO_OS_ERRNO));
  const bool reads = method_ == "GET";
  const CURLcode result = result_.value();
  if (reads && (size_ ? received_ >= *size_ : result == CURLE_OK && status < 300)) return std::nullopt;
  if (!reads && (status / 100 == 2 || (method_ == "DELETE" && status == 404))) return std::nullopt;
  const char* verb = uploads() ? "upload " : !reads ? "delete " : received_ == 0 ? "open " : "read ";
  const std::string what = concat("cannot ", verb, url_.quoted(), ": ");
  if (result == CURLE_PEER_FAILED_VERIFICATION)
    return Error(what + "its certificate is not trusted, or is for another host", kAuthorityHint);
  if (result == CURLE_WRITE_ERROR) return Error(what + "it is another part than was asked for", "check the server");
  if (result == CURLE_UNSUPPORTED_PROTOCOL)
    return Error(what + "it redirects to a protocol that is less safe, or not allowed", "name the final address");
  if (result == CURLE_SSL_CACERT_BADFILE)
    return Error(what + "the file of authorities cannot be read", "check its path, and that it is PEM");
  return Error(what + (result == CURLE_OPERATION_TIMEDOUT ? concat("no progress for ", host_.patience(), " s")
                       : result == CURLE_COULDNT_CONNECT && system_error != 0 ? system_message(system_error)
                       : status >= 400 || (status >= 300 && result == CURLE_OK)
                           ? concat("the server answers ", status)
                           : curl_easy_strerror(result == CURLE_OK ? CURLE_PARTIAL_FILE : result)),
               reads ? "check the URL, and that the server runs" : "check that the server runs, and takes uploads");
}

// The rule for trying again.
double HttpClient::seconds_to_try() const {
  constexpr double kCacheSeconds = 1;  // in which a cache may not have what a playlist names already
  constexpr std::array kBreaks{CURLE_COULDNT_RESOLVE_HOST, CURLE_COULDNT_CONNECT, CURLE_SSL_CONNECT_ERROR,
                               CURLE_OPERATION_TIMEDOUT,   CURLE_SEND_ERROR,      CURLE_RECV_ERROR,
                               CURLE_GOT_NOTHING,          CURLE_PARTIAL_FILE,    CURLE_HTTP2,
                               CURLE_HTTP2_STREAM};
  if (timeouts_ == kOnce || timeouts_ == kForEver) return timeouts_;
  // What has no length cannot go on where it broke off, and a first request that nobody takes is likely a typo.
  if (method_ == "GET" && (!has_length_ || !has_answered_)) return 0;
  const auto status = info<long>(CURLINFO_RESPONSE_CODE);
  if (status == 404 && method_ == "GET" && !url_.is_playlist()) return kCacheSeconds;
  const bool may_pass = status >= 400
                            ? status == 408 || status == 429 || (status >= 500 && status != 501)
                            : std::ranges::count(kBreaks, result_) != 0 || (status == 206 && result_ == CURLE_OK);
  return !may_pass ? 0 : host_.patience() > 0 ? timeouts_ * host_.patience() : INFINITY;
}

void HttpClient::run() {
  const double begun = host_.now();
  double heard = begun;
  Backoff backoff;
  for (bool warned = false;; start()) {
    transfer(heard);
    const std::optional<Error> error = pieces_.empty() && result_ ? failure() : std::nullopt;
    if (!error) return;
    if (result_ == CURLE_OK && place_ && size_ && seconds_to_try() > 0) continue;  // for the rest of the range
    const double left = begun + seconds_to_try() - host_.now();
    const double pause = std::max(backoff.next(), asked_pause());
    if (pause > left) throw Error(*error);
    if (info<long>(CURLINFO_RESPONSE_CODE) != 404 && !std::exchange(warned, true))
      host_.warn(concat(error->what(), "; trying again"));
    host_.sleep(pause);
    if (timeouts_ > 1) heard = host_.now();
  }
}

Buffer HttpClient::read() {
  run();
  if (pieces_.empty()) return {};
  Buffer piece = std::move(pieces_.front());
  pieces_.pop_front();
  given_ += std::ssize(piece);
  return piece;
}

}  // namespace mkmr::media
