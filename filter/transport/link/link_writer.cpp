#include "filter/transport/link/link_writer.hpp"

#include "filter/transport/io/http_client.hpp"
#include "mkmr/parity.hpp"

namespace mkmr::media {
namespace {

constexpr std::size_t kMostQueuedBytes = std::size_t{16} << 20;
constexpr std::size_t kStreamPieceBytes = 348 * kTsPacketBytes;
constexpr double kStallSeconds = 2;
constexpr std::chrono::milliseconds kPoll{20};
// After a sleep that ran over, no more than this is made up for.
constexpr double kMostCatchUp = 0.002;

// Of each datagram. A name may stand for an address of IPv6, and SRT and RIST have a header of their own.
std::size_t header_bytes_below(const Url& url) {
  if (!url.is_datagram()) return 0;
  std::array<char, 256> host{};
  av_url_split(nullptr, 0, nullptr, 0, host.data(), host.size(), nullptr, nullptr, 0, url.for_ffmpeg());
  const bool is_ipv4 = std::string_view(host.data()).find_first_not_of("0123456789.") == std::string_view::npos;
  return kDatagramHeaderBytes + (is_ipv4 ? 0 : 20) + (is_one_of(url.protocol().c_str(), "srt,rist") ? 16 : 0);
}

}  // namespace

LinkWriter::LinkWriter(Url url, const LinkOptions& options, bool transport_stream, Host host)
    : url_(std::move(url)),
      options_(options),
      transport_stream_(transport_stream),
      host_(std::move(host)),
      most_(url_.is_datagram() || options.pace != 0 ? kDatagramBytes : kStreamPieceBytes),
      queue_(kMostQueuedBytes, options.may_use_disk()) {
  thread_.start([this] { connect_and_send(); }, [this] { changed_.notify_all(); });
  Lock lock(mutex_);
  while (!may_drop() && !open_ && !thread_.has_ended()) {
    if (host_.stopping()) throw Error("stopped before " + url_.quoted() + " was open");
    changed_.wait_for(lock, kPoll);
  }
}

LinkWriter::~LinkWriter() {
  thread_.stop([this] { changed_.notify_all(); });
}

// What can wait is given the time that any peer has.
bool LinkWriter::is_stalled() const {
  const double limit = options_.may_use_disk() && !host_.stopping() ? host_.patience() : kStallSeconds;
  return limit > 0 && now() - last_moved_ > limit;
}

void LinkWriter::drop_queue() {
  if (!queue_.empty()) dropped_ = true;
  queue_.clear();
  pacer_ = {};
}

void LinkWriter::end_piece(Lock& lock) {
  const std::size_t size = piece_.size();
  if (queue_.empty() && open_ && !told_) last_moved_ = now();
  // A short piece of a stream must not keep the memory of a full one.
  if (!url_.is_datagram() && size < most_ / 4) piece_.shrink_to_fit();
  while (size != 0 && !thread_.has_ended() && !queue_.push(piece_)) {
    if ((options_.has_others && options_.is_on_air) || (may_drop() && is_stalled())) {
      if (!std::exchange(told_, true))
        host_.warn(url_.quoted() + " does not keep up, and misses part of the broadcast");
      drop_queue();
    } else {
      changed_.notify_all();
      changed_.wait_for(lock, kPoll);
    }
  }
  thread_.check();
  if (url_.is_datagram() && size != 0) pacer_.add(now(), size);
}

void LinkWriter::append(Bytes bytes, Lock& lock) {
  while (!bytes.empty()) {
    if (piece_.empty()) piece_.reserve(header_ + most_), piece_.resize(header_);
    const Bytes part = bytes.first(std::min(bytes.size(), room()));
    piece_.insert(piece_.end(), part.begin(), part.end());
    bytes = bytes.subspan(part.size());
    if (room() == 0) end_piece(lock);
  }
}

void LinkWriter::write(Bytes bytes, std::size_t datagram_bytes) {
  Lock lock(mutex_);
  const bool cuts = datagram_bytes != 0 && url_.is_datagram();
  for (std::size_t size = 0; cuts && !bytes.empty(); bytes = bytes.subspan(size)) {
    size = std::min(bytes.size(), datagram_bytes);
    // Tables of MPEG-TS may stand before a cell. They go ahead, so that it stays whole.
    const std::size_t whole = std::min(size, most_);
    append(bytes.first(size - whole), lock);
    if (room() < whole) end_piece(lock);
    append(bytes.subspan(size - whole, whole), lock);
    end_piece(lock);
  }
  append(bytes, lock);
  // A stream does not wait for more, unless it is busy anyway.
  if (!url_.is_datagram() && queue_.empty()) end_piece(lock);
  thread_.check();
  changed_.notify_all();
}

void LinkWriter::flush() {
  Lock lock(mutex_);
  const bool has_news = !piece_.empty();
  end_piece(lock);
  if (has_news) changed_.notify_all();
}

void LinkWriter::close() {
  Lock lock(mutex_);
  end_piece(lock);
  closing_ = true;
  changed_.notify_all();
  while (!thread_.has_ended()) {
    const bool lingers = open_ && queue_.empty() && now() - last_moved_ < kStallSeconds + url_.linger_seconds();
    if (may_drop() && is_stalled() && !lingers) {
      dropped_ = true;
      return host_.warn(url_.quoted() + " does not keep up, and misses the end of the broadcast");
    }
    changed_.wait_for(lock, kPoll);
  }
}

std::size_t LinkWriter::queued() const {
  const Lock lock(mutex_);
  return queue_.bytes();
}

void LinkWriter::connect_and_send() {
  for (Backoff backoff; !thread_.stopping();) {
    Watchdog watchdog(url_, thread_.host());
    std::optional<double> opened;
    try {
      if (url_.is_web()) {
        HttpClient web(url_, thread_.host());
        web.start_stream();
        opened = now();
        send_all(0, std::bind_front(&HttpClient::send, &web));
        return web.send({});
      }
      const Owned<AVIOContext> io = url_.without_rtp().open(watchdog.callback());
      io->direct = 1;
      opened = now();
      send_all(io->max_packet_size, [&](Bytes bytes) {
        watchdog.progress();
        avio_write(io.get(), bytes.data(), static_cast<int>(bytes.size()));
        if (io->error < 0)
          check(io->error, "cannot write to " + url_.quoted(), "check that the other side is still reading");
      });
      return thread_.sleep(url_.linger_seconds());
    } catch (const UsageError&) {
      throw;
    } catch (const Error& error) {
      Lock lock(mutex_);
      if (std::exchange(open_, false)) dropped_ = true;
      if (!options_.reconnect || !url_.is_network()) throw;
      if (!thread_.stopping() && !std::exchange(told_, true)) host_.warn(concat(error.what(), "; trying again"));
      lock.unlock();
      // A peer that accepts and closes takes the first bytes too.
      if (opened && now() - *opened > kStallSeconds) backoff.reset();
      thread_.sleep(backoff.next());
    }
  }
}

void LinkWriter::send_all(int most_in_datagram, const std::function<void(Bytes)>& send) {
  Lock lock(mutex_);
  if (url_.is_datagram() && url_.protocol() != "rist" && most_in_datagram >= static_cast<int>(kTsPacketBytes + header_))
    most_ = most_in_datagram - header_;
  if (transport_stream_) most_ -= most_ % kTsPacketBytes;
  const std::size_t most = most_;
  // What waited through an outage is stale.
  if (may_drop() && is_stalled()) drop_queue();
  if (std::exchange(told_, false)) host_.note(url_.quoted() + " is open again");
  open_ = true;
  last_moved_ = now();
  changed_.notify_all();
  RtpHeader rtp(transport_stream_);
  const std::size_t wrapping = header_bytes_below(url_);
  for (double due = 0;; lock.lock()) {
    while (queue_.empty() && !closing_ && !thread_.stopping()) changed_.wait_for(lock, kPoll);
    if (queue_.empty() || thread_.stopping()) return;
    if (queue_.bytes() >= kMostQueuedBytes) changed_.notify_all();
    Buffer piece = queue_.pop();
    last_moved_ = now();
    const double limit = options_.most_bytes_per_second;
    const double least = limit > 0 ? static_cast<double>(piece.size()) / limit : 0;
    double pause = url_.is_datagram() ? std::max(pacer_.take(now(), piece.size(), closing_), least) : 0;
    if (options_.pace != 0) pause = 8 * static_cast<double>(piece.size() + wrapping) / options_.pace;
    lock.unlock();
    // A piece from before the link was open may be too large for it.
    for (std::size_t at = 0; at + header_ < piece.size(); at += most) {
      if (header_ != 0) std::ranges::copy(rtp.next(now()), &piece[at]);
      send(Bytes(piece).subspan(at, std::min(piece.size() - at, header_ + most)));
    }
    due = std::max(due, now() - kMostCatchUp) + pause;
    if (const double ahead = due - now(); ahead > 0) std::this_thread::sleep_for(microseconds_of(ahead));
  }
}

}  // namespace mkmr::media
