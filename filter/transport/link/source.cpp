#include "filter/transport/link/source.hpp"

#include <algorithm>
#include <cmath>
#include <thread>

#include "filter/transport/io/framing.hpp"

namespace mkmr::media {
namespace {

constexpr std::size_t kLargestRead = 65536;  // of a datagram, or from a pipe or a socket
constexpr double kLatencyMargin = 0.2;
constexpr std::chrono::milliseconds kReadPoll{3};

// A blocking read of SRT gives up for good when the sender closes, and drops all that still waits out its latency. One
// of UDP would wake this thread, and the next, for each datagram.
bool is_polled(const Url& url) { return is_one_of(url.protocol().c_str(), "srt,rtp,udp"); }

}  // namespace

Source::Source(const Url& url, Watchdog& watchdog) : url_(url), watchdog_(watchdog) {
  if (url.is_web()) {
    web_.emplace(url, watchdog.host()).get(url, 1);
    size_ = web_->size();
    return;
  }
  io_ = url.without_rtp().open(watchdog.callback(), is_polled(url) ? AVIO_FLAG_NONBLOCK : 0);
  if (url.has_connections()) watchdog.progress();
  if (url.traits().seekable) size_ = avio_size(io_.get());
}

// 0 means that none has come yet.
int Source::receive_datagram(MutableBytes out) {
  const int got = io_->read_packet(io_->opaque, out.data(), static_cast<int>(out.size()));
  if (got > 0) {
    last_datagram_ = now();
    return got;
  }
  if (got != AVERROR(EAGAIN) && got != 0) {
    if (!failed_at_) failed_at_ = now();
    if (url_.protocol() != "srt" || now() - *failed_at_ > url_.latency_seconds() + kLatencyMargin) return got;
  }
  if (watchdog_.must_stop()) return AVERROR_EXIT;
  // FFmpeg applies a timeout only to reads that block.
  return timeout_ > 0 && now() - last_datagram_ > timeout_ ? AVERROR(ETIMEDOUT) : 0;
}

Buffer Source::receive_datagrams() {
  constexpr std::size_t kBatch = 24;
  std::array<std::uint8_t, kLargestRead> datagram;
  Buffer bytes;
  int got = 0;
  std::size_t count = 0;
  for (; count < (is_polled(url_) ? kBatch : 1) && (got = receive_datagram(datagram)) > 0; ++count) {
    if (count == 0) bytes.reserve(is_polled(url_) ? kBatch * kDatagramBytes : 0);
    if (!sorter_.push(Bytes(datagram).first(got), last_datagram_, bytes) && !std::exchange(told_of_strays_, true))
      watchdog_.host().warn("dropping what comes to " + url_.quoted() + " without a header of RTP; udp:// takes that");
  }
  status_ = std::min(got, 0);
  if (count == 0 && status_ == 0) std::this_thread::sleep_for(kReadPoll);
  sorter_.take(status_ == 0 ? now() : INFINITY, bytes);
  return bytes;
}

// It may give nothing before the end, which sets the status.
Buffer Source::receive(std::size_t most) {
  if (url_.is_datagram()) return receive_datagrams();
  Buffer bytes;
  int got = 0;
  if (web_) {
    try {
      got = static_cast<int>((bytes = web_->read()).size());
    } catch (const Error& error) {
      watchdog_.give_up(error.what());
    }
  } else {
    // Both ways go round FFmpeg's buffer.
    const bool waits = url_.traits().may_stall;
    bytes.resize(waits ? std::min(most, kLargestRead) : most);
    const auto size = static_cast<int>(bytes.size());
    got = waits ? io_->read_packet(io_->opaque, bytes.data(), size) : avio_read(io_.get(), bytes.data(), size);
  }
  if (got <= 0) status_ = got < 0 ? got : AVERROR_EOF;
  bytes.resize(std::max(got, 0));
  return bytes;
}

Buffer Source::take(std::size_t most) {
  Buffer bytes = std::exchange(ahead_, {});
  while (bytes.empty() && status_ == 0) bytes = receive(most);
  if (!bytes.empty()) watchdog_.progress();
  if (bytes.size() <= most) return bytes;
  ahead_.assign(bytes.begin() + static_cast<std::ptrdiff_t>(most), bytes.end());
  bytes.resize(most);
  return bytes;
}

Bytes Source::peek(std::size_t size) {
  Buffer start;
  for (Buffer bytes; start.size() < size && !(bytes = read(size - start.size())).empty();)
    start.insert(start.end(), bytes.begin(), bytes.end());
  ahead_.insert(ahead_.begin(), start.begin(), start.end());
  return Bytes(ahead_).first(start.size());
}

Buffer Source::read(std::size_t most) {
  Buffer bytes = take(most);
  if (bytes.empty()) check_end();
  return bytes;
}

AVIOContext& Source::io() {
  // FFmpeg takes RIST for seekable.
  if (io_ && (io_->seekable & AVIO_SEEKABLE_NORMAL) != 0 && !url_.is_standard_stream() && !url_.is_link()) {
    seek(0);
    return *io_;
  }
  replay_.emplace(false, [this](MutableBytes out) {
    const Buffer bytes = take(out.size());
    std::ranges::copy(bytes, out.begin());
    return bytes.empty() ? status_ : static_cast<int>(bytes.size());
  });
  if (size_) replay_->let_seek(*size_, [this](std::int64_t offset) { seek(offset); });
  return replay_->get();
}

// On a link, any error is the sender going away, and what is missing is counted as loss.
void Source::check_end() const {
  const int status = io_ && io_->error < 0 ? io_->error : status_;
  if (status != AVERROR_EOF && status != AVERROR_EXIT && !url_.is_link())
    check(status, "cannot read " + url_.quoted(), "check the path");
}

void Source::seek(std::int64_t offset) {
  if (web_) web_->seek(offset);
  if (io_ && avio_seek(io_.get(), offset, SEEK_SET) < 0) throw Error("cannot seek in " + url_.quoted());
  ahead_.clear();
  status_ = 0;
}

}  // namespace mkmr::media
