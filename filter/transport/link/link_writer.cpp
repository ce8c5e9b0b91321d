#include "filter/transport/link/link_writer.hpp"

#include "filter/transport/io/framing.hpp"

namespace mkmr::media {
namespace {

constexpr std::size_t kMostQueuedBytes = std::size_t{16} << 20;
constexpr std::size_t kStreamPieceBytes = 65536;
constexpr double kStallSeconds = 2;
constexpr std::chrono::milliseconds kPoll{20};
// After a sleep that ran over, no more than this is made up for.
constexpr double kMostCatchUp = 0.002;

}  // namespace

LinkWriter::LinkWriter(Url url, const LinkOptions& options, Host host)
    : url_(std::move(url)), options_(options), host_(std::move(host)) {
  thread_.start([this] { run(); });
  Lock lock(mutex_);
  while (!may_drop() && !open_ && !done_) {
    if (host_.stopping()) throw Error("stopped before " + url_.quoted() + " was open");
    changed_.wait_for(lock, kPoll);
  }
  if (failure_ && !may_drop()) throw Error(*failure_);
}

LinkWriter::~LinkWriter() {
  thread_.stop([this] { changed_.notify_all(); });
}

bool LinkWriter::is_stalled() const { return now() - last_moved_ > kStallSeconds; }

void LinkWriter::drop_queue() {
  dropped_ = dropped_ || !queue_.empty();
  queue_.clear();
  datagram_ends_.clear();
  flushed_ = 0;
  pacer_ = {};
}

void LinkWriter::write(Bytes bytes, bool ends_datagram) {
  Lock lock(mutex_);
  while (!failure_ && queue_.size() >= kMostQueuedBytes) {
    if (options_.when_full == LinkOptions::WhenFull::kDrop || (may_drop() && is_stalled())) {
      if (!std::exchange(told_, true))
        host_.warn(url_.quoted() + " does not keep up, and misses part of the broadcast");
      drop_queue();
    } else {
      changed_.wait_for(lock, kPoll);
    }
  }
  if (failure_) throw Error(*failure_);
  if (queue_.empty() && open_ && !told_) last_moved_ = now();
  queue_.insert(queue_.end(), bytes.begin(), bytes.end());
  if (url_.is_datagram() && !bytes.empty()) pacer_.add(now(), bytes.size());
  if (ends_datagram) {
    datagram_ends_.push_back(taken_ + queue_.size());
    flushed_ = queue_.size();
  }
  changed_.notify_all();
}

void LinkWriter::flush() {
  const Lock lock(mutex_);
  if (failure_) throw Error(*failure_);
  if (std::exchange(flushed_, queue_.size()) != queue_.size()) changed_.notify_all();
}

void LinkWriter::close() {
  Lock lock(mutex_);
  closing_ = true;
  // A link that had nothing to send has not stalled.
  if (open_ && !told_) last_moved_ = now();
  changed_.notify_all();
  while (!done_) {
    const bool lingers = open_ && queue_.empty() && now() - last_moved_ < kStallSeconds + url_.linger_seconds();
    if (may_drop() && is_stalled() && !lingers) {
      dropped_ = true;
      return host_.warn(url_.quoted() + " does not take the end of the broadcast");
    }
    changed_.wait_for(lock, kPoll);
  }
  if (failure_) throw Error(*failure_);
}

std::size_t LinkWriter::queued() const {
  const Lock lock(mutex_);
  return queue_.size();
}

bool LinkWriter::has_dropped() const {
  const Lock lock(mutex_);
  return dropped_;
}

void LinkWriter::run() {
  std::optional<Error> failure;
  try {
    connect_and_send();
  } catch (const Error& error) {
    failure = error;
  } catch (const std::exception& error) {
    failure = Error(concat("cannot write to ", url_.quoted(), ": ", error.what()));
  }
  const Lock lock(mutex_);
  failure_ = failure;
  done_ = true;
  changed_.notify_all();
}

void LinkWriter::connect_and_send() {
  for (Backoff backoff; !thread_.stopping();) {
    Watchdog watchdog(url_, host_.until([this] { return thread_.stopping(); }));
    std::optional<double> opened;
    try {
      const Owned<AVIOContext> io = url_.without_rtp().open(watchdog.callback());
      opened = now();
      Lock lock(mutex_);
      // What waited through an outage is stale.
      if (may_drop() && is_stalled()) drop_queue();
      if (std::exchange(told_, false)) host_.note(url_.quoted() + " is open again");
      open_ = true;
      last_moved_ = now();
      changed_.notify_all();
      lock.unlock();
      send_all(*io, watchdog);
      thread_.sleep(url_.linger_seconds());
      break;
    } catch (const Error& error) {
      Lock lock(mutex_);
      dropped_ = dropped_ || open_;
      open_ = false;
      if (!options_.reconnect || !url_.is_network()) throw;
      if (!thread_.stopping() && !std::exchange(told_, true)) host_.warn(concat(error.what(), "; trying again"));
      lock.unlock();
      // A peer that accepts and closes takes the first bytes too.
      if (opened && now() - *opened > kStallSeconds) backoff.reset();
      thread_.sleep(backoff.next());
    }
  }
}

std::optional<double> LinkWriter::take_piece(std::size_t most, std::vector<std::uint8_t>& piece) {
  Lock lock(mutex_);
  const std::size_t least = url_.is_datagram() ? most : 1;
  while (queue_.size() < least && flushed_ == 0 && !closing_ && !thread_.stopping()) changed_.wait_for(lock, kPoll);
  if (queue_.empty() || thread_.stopping()) return std::nullopt;
  while (!datagram_ends_.empty() && datagram_ends_.front() <= taken_) datagram_ends_.pop_front();
  std::size_t size = std::min(most, queue_.size());
  if (!datagram_ends_.empty()) {
    // Tables of MPEG-TS may stand before a cell. They go ahead, so that it stays whole.
    const std::size_t rest = datagram_ends_.front() - taken_;
    size = rest <= most ? rest : std::min(most, rest - most);
  }
  taken_ += size;
  const auto end = queue_.begin() + static_cast<std::ptrdiff_t>(size);
  piece.insert(piece.end(), queue_.begin(), end);
  queue_.erase(queue_.begin(), end);
  flushed_ -= std::min(flushed_, size);
  last_moved_ = now();
  if (queue_.size() + size >= kMostQueuedBytes) changed_.notify_all();
  if (!url_.is_datagram()) return 0;
  const double limit = options_.most_bytes_per_second;
  return std::max(pacer_.take(now(), size), limit > 0 ? static_cast<double>(size) / limit : 0);
}

void LinkWriter::send_all(AVIOContext& io, Watchdog& watchdog) {
  std::optional<RtpHeader> rtp;
  if (url_.protocol() == "rtp") rtp.emplace(options_.transport_stream);
  std::size_t most = url_.is_datagram() ? io.max_packet_size - (rtp ? RtpHeader::kBytes : 0) : kStreamPieceBytes;
  if (url_.protocol() == "rist" ||
      (url_.is_datagram() && io.max_packet_size < static_cast<int>(kTsPacketBytes + RtpHeader::kBytes)))
    most = kDatagramBytes;
  if (options_.transport_stream) most -= most % kTsPacketBytes;

  std::vector<std::uint8_t> piece;
  for (double due = 0;;) {
    if (const double ahead = due - now(); ahead > 0) std::this_thread::sleep_for(microseconds_of(ahead));
    piece.assign(rtp ? RtpHeader::kBytes : 0, 0);
    const std::optional<double> pause = take_piece(most, piece);
    if (!pause) return;
    if (rtp) std::ranges::copy(rtp->next(now()), piece.begin());
    due = std::max(due, now() - kMostCatchUp) + *pause;
    watchdog.progress();
    avio_write(&io, piece.data(), static_cast<int>(piece.size()));
    avio_flush(&io);
    if (io.error < 0) check(io.error, "cannot write to " + url_.quoted(), "check that the other side is still reading");
  }
}

}  // namespace mkmr::media
