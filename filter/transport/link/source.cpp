#include "filter/transport/link/source.hpp"

#include <algorithm>
#include <cmath>
#include <thread>

extern "C" {
#include <libavutil/opt.h>
}

namespace mkmr::media {
namespace {

constexpr std::size_t kLargestDatagram = 65536;
constexpr double kLatencyMargin = 0.2;
constexpr std::chrono::milliseconds kReadPoll{3};

// A blocking read of SRT gives up for good when the sender closes, and drops all that still waits out its latency. One
// of UDP would wake this thread, and the next, for each datagram.
bool is_polled(const Url& url) { return is_one_of(url.protocol().c_str(), "srt,rtp,udp"); }

}  // namespace

Source::Source(const Url& url, Watchdog& watchdog)
    : url_(url),
      watchdog_(watchdog),
      io_(url.without_rtp().open(watchdog.callback(), is_polled(url) ? AVIO_FLAG_NONBLOCK : 0)),
      sorter_(url.protocol() == "rtp") {
  if (url.has_connections()) watchdog.progress();
  const bool serves_ranges = url.is_web() && (io_->seekable & AVIO_SEEKABLE_NORMAL) != 0 && avio_size(io_.get()) > 0;
  if (url.traits().seekable || serves_ranges) size_ = avio_size(io_.get());
}

// On a link of datagrams, 0 means that none has come yet.
int Source::receive(MutableBytes out) {
  const int size = static_cast<int>(out.size());
  if (!url_.is_datagram())
    return url_.traits().may_stall ? avio_read_partial(io_.get(), out.data(), size)
                                   : avio_read(io_.get(), out.data(), size);
  const int got = io_->read_packet(io_->opaque, out.data(), size);
  if (got > 0) {
    last_datagram_ = steady_seconds();
    return got;
  }
  if (got != AVERROR(EAGAIN) && got != 0) {
    if (!failed_at_) failed_at_ = steady_seconds();
    if (url_.protocol() != "srt" || steady_seconds() - *failed_at_ > url_.latency_seconds() + kLatencyMargin)
      return got;
  }
  if (watchdog_.must_stop()) return AVERROR_EXIT;
  // FFmpeg applies a timeout only to reads that block.
  if (timeout_ && steady_seconds() - last_datagram_ > *timeout_) return AVERROR(ETIMEDOUT);
  return 0;
}

int Source::fill(MutableBytes out) {
  while (ahead_.empty() && status_ == 0) {
    if (!url_.is_datagram()) {
      const int got = receive(out);
      if (got > 0) {
        watchdog_.progress();
        return got;
      }
      status_ = got < 0 ? got : AVERROR_EOF;
      break;
    }
    std::array<std::uint8_t, kLargestDatagram> datagram;
    std::size_t bytes = 0;
    int got = 0;
    while (bytes < (is_polled(url_) ? out.size() : 1) && (got = receive(datagram)) > 0) {
      sorter_.push(Bytes(datagram).first(got), last_datagram_);
      bytes += got;
    }
    status_ = std::min(got, 0);
    if (bytes != 0) watchdog_.progress();
    if (bytes == 0 && status_ == 0) std::this_thread::sleep_for(kReadPoll);
    sorter_.take(status_ == 0 ? steady_seconds() : INFINITY, ahead_);
  }
  if (ahead_.empty()) return status_;
  const auto count = static_cast<int>(std::min(out.size(), ahead_.size()));
  std::copy_n(ahead_.begin(), count, out.begin());
  ahead_.erase(ahead_.begin(), ahead_.begin() + count);
  return count;
}

Bytes Source::peek(std::size_t size) {
  std::vector<std::uint8_t> start;
  for (Bytes bytes; start.size() < size && !(bytes = read(size - start.size())).empty();)
    start.insert(start.end(), bytes.begin(), bytes.end());
  ahead_.insert(ahead_.begin(), start.begin(), start.end());
  return Bytes(ahead_).first(start.size());
}

Bytes Source::read(std::size_t most) {
  if (buffer_.size() < most) buffer_.resize(most);
  const int size = fill(MutableBytes(buffer_).first(most));
  if (size < 0) check_end();
  return Bytes(buffer_).first(std::max(size, 0));
}

AVIOContext& Source::io() {
  // FFmpeg takes RIST for seekable.
  if ((io_->seekable & AVIO_SEEKABLE_NORMAL) != 0 && !url_.is_standard_stream() && !url_.is_link()) {
    seek(0);
    return *io_;
  }
  return replay_.emplace(false, [this](MutableBytes out) { return fill(out); }).get();
}

// On a link, any error is the sender going away, and what is missing is counted as loss.
void Source::check_end() const {
  const int status = io_->error < 0 ? io_->error : status_;
  if (status != AVERROR_EOF && status != AVERROR_EXIT && !url_.is_link())
    check(status, "cannot read " + url_.quoted(), "check the path");
}

Url Source::location() const {
  std::uint8_t* text = nullptr;
  if (!url_.is_web() || av_opt_get(io_.get(), "location", AV_OPT_SEARCH_CHILDREN, &text) < 0) return url_;
  const std::unique_ptr<std::uint8_t, decltype(&av_free)> owner(text, av_free);
  return {reinterpret_cast<const char*>(text), Url::Direction::kRead};
}

void Source::seek(std::int64_t offset) {
  check(static_cast<int>(std::min<std::int64_t>(avio_seek(io_.get(), offset, SEEK_SET), 0)),
        "cannot seek in " + url_.quoted());
  ahead_.clear();
  status_ = 0;
}

}  // namespace mkmr::media
