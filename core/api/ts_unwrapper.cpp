#include "mkmr/support/ts_unwrapper.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>
#include <map>
#include <utility>

#include "core/keyless/program_tables.hpp"
#include "mkmr/keyless.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr {
namespace {

// Bare, behind a recorder's timestamp, and with the parity of DVB or of ATSC.
constexpr std::array<std::size_t, 4> kStrides{kTsPacketBytes, 192, 204, 208};
// A place in random bytes passes once in 2^54.
constexpr std::size_t kProofPackets = 6;
constexpr std::size_t kProofBytes = (kProofPackets - 1) * kStrides.back() + 4;

bool is_header(const std::uint8_t* at) { return at[0] == kTsSync && (at[1] & 0x80) == 0 && (at[3] & 0x30) != 0; }

// Their start and their stride, or else the size and 0.
std::pair<std::size_t, std::size_t> find_packets(Bytes bytes) {
  for (std::size_t at = 0; at < bytes.size(); ++at) {
    const void* sync = std::memchr(&bytes[at], kTsSync, bytes.size() - at);
    if (sync == nullptr) break;
    at = static_cast<const std::uint8_t*>(sync) - bytes.data();
    for (const std::size_t stride : kStrides) {
      if (at + (kProofPackets - 1) * stride + 4 > bytes.size()) break;
      std::size_t proven = 0;
      while (proven < kProofPackets && is_header(&bytes[at + proven * stride])) ++proven;
      if (proven == kProofPackets) return {at, stride};
    }
  }
  return {bytes.size(), 0};
}

// The payloads of one PID's PES packets.
class PesReader {
 public:
  // What it returns lasts until the next call.
  Bytes read(Bytes packet, Bytes payload) {
    // 2.4.3.3: a packet may be sent twice, with the same counter and payload.
    const int counter = packet[3] & 15;
    if (std::exchange(counter_, counter) == counter && text_of(payload) == text_of(last_)) return {};
    last_.assign(payload.begin(), payload.end());
    if ((packet[1] & 0x40) != 0) start_.clear(), is_in_header_ = true;
    if (!is_in_header_) return payload;
    constexpr std::size_t kFixedBytes = 9;
    constexpr std::uint8_t kWithoutFields = 0xbf;  // private_stream_2
    start_.insert(start_.end(), payload.begin(), payload.end());
    if (start_.size() < kFixedBytes && (start_.size() < 4 || start_[3] != kWithoutFields)) return {};
    const bool is_pes = start_[0] == 0 && start_[1] == 0 && start_[2] == 1;
    const std::size_t header = !is_pes ? 0 : start_[3] == kWithoutFields ? 6 : kFixedBytes + start_[8];
    if (is_pes) stream_id_ = start_[3];
    is_in_header_ = start_.size() < header;
    return Bytes(start_).subspan(std::min(header, start_.size()));
  }
  [[nodiscard]] std::optional<std::uint8_t> stream_id() const { return stream_id_; }

 private:
  int counter_ = -1;
  std::vector<std::uint8_t> last_;
  std::vector<std::uint8_t> start_;  // of a PES packet, whose header may take several packets
  bool is_in_header_ = false;
  std::optional<std::uint8_t> stream_id_;
};

}  // namespace

// Chooses one of the streams, and gives out its bytes. A stream is known by its content, so that it need not wait for
// the tables. Those tell when it has gone.
class TsUnwrapper::Multiplex {
 public:
  explicit Multiplex(const Key* key) : key_(key != nullptr ? std::optional(key->clone()) : std::nullopt) {}

  [[nodiscard]] const Key* key() const { return key_ ? &*key_ : nullptr; }

  void take(Bytes packet, std::vector<std::uint8_t>& out) {
    constexpr unsigned kNullPid = 0x1fff;
    has_packets = true;
    const unsigned pid = (packet[1] & 31U) << 8 | packet[2];
    const std::size_t header = (packet[3] & 0x20) != 0 ? 5 + packet[4] : 4;
    if ((packet[3] & 0x10) == 0 || header >= packet.size() || pid == kNullPid) return;
    // In the stream that is followed, these bits are more likely damaged.
    if ((packet[3] & 0xc0) != 0 && pid != followed_) {
      has_scrambled = true;
      return;
    }
    if (tables_.are_on(pid)) {
      for (const unsigned left : tables_.push(pid, (packet[1] & 0x40) != 0, packet.subspan(header))) forget(left);
    }
    Stream& stream = streams_[pid];
    const bool was_listed = stream.pes.stream_id().has_value();
    const Bytes bytes = stream.pes.read(packet, packet.subspan(header));
    if (const auto id = stream.pes.stream_id(); id && !was_listed) list(pid, *id);
    if (pid == followed_) {
      out.insert(out.end(), bytes.begin(), bytes.end());
      try_key(stream, bytes);
      ++turn_;
    } else if (hold(pid, stream, bytes)) {
      out.insert(out.end(), stream.held.begin(), stream.held.end());
      release(stream);
      followed_ = pid;
      has_followed = true;
    }
  }

  struct Listed {
    unsigned pid;
    std::uint8_t stream_id;
    bool is_broadcast = false;
  };
  std::vector<Listed> listed;
  bool has_packets = false;
  bool has_scrambled = false;
  bool has_followed = false;
  bool has_left_one_out = false;

 private:
  static constexpr std::size_t kMostHeldBytes = std::size_t{16} << 20;
  static constexpr std::size_t kMostTrials = 64;
  static constexpr std::uint64_t kManyTurns = 4;  // more than a damaged PID gets

  struct Stream {
    PesReader pes;
    bool is_broadcast = false;
    bool is_wanted = false;  // the key has opened part of it, or there is no key
    std::optional<Decryptor> trial;
    std::vector<std::uint8_t> held;  // for when it comes to be followed
    std::size_t tried = 0;           // of those
    std::uint64_t turn = 0;          // when the last of them came
    std::uint64_t interruptions = 0;
  };

  void list(unsigned pid, std::uint8_t stream_id) {
    if (std::none_of(listed.begin(), listed.end(), [&](const Listed& one) { return one.pid == pid; }))
      listed.push_back({pid, stream_id});
  }

  void release(Stream& stream) {
    held_bytes_ -= std::exchange(stream.held, {}).size();
    stream.tried = 0;
  }

  void forget(unsigned pid) {
    release(streams_[pid]);
    trials_ -= streams_[pid].trial ? 1 : 0;
    streams_.erase(pid);
    if (pid == followed_) followed_.reset();
  }

  void try_key(Stream& stream, Bytes bytes) {
    stream.is_wanted = stream.is_wanted || !key_;
    if (stream.is_wanted || (!stream.trial && trials_ == kMostTrials)) return;
    if (!stream.trial) stream.trial.emplace(key_.value(), DecryptorOptions{.foreign_limit = 0}), ++trials_;
    stream.trial->push(bytes);
    stream.is_wanted = stream.trial->profile().has_value();
    if (stream.is_wanted) stream.trial.reset(), --trials_;
  }

  // Returns whether to follow this stream from here on.
  bool hold(unsigned pid, Stream& stream, Bytes bytes) {
    const bool has_rival = followed_ && streams_[*followed_].is_wanted;
    // Only what has come since the rival's last packet can be that one's sequel.
    if (std::exchange(stream.turn, turn_) != turn_ && has_rival) {
      has_left_one_out = has_left_one_out || (stream.is_broadcast && ++stream.interruptions == kManyTurns);
      release(stream);
    }
    if (held_bytes_ > kMostHeldBytes) {
      for (auto& entry : streams_) release(entry.second);
    }
    stream.held.insert(stream.held.end(), bytes.begin(), bytes.end());
    held_bytes_ += bytes.size();
    if (!stream.is_broadcast) {
      stream.is_broadcast =
          holds_segment_start(Bytes(stream.held).last(std::min(stream.held.size(), bytes.size() + 8)));
      if (!stream.is_broadcast) return false;
      for (Listed& one : listed) one.is_broadcast = one.is_broadcast || one.pid == pid;
    }
    // A rival that stays in the tables is given up once it has been silent for this long.
    if (has_rival && stream.held.size() < kMostHeldBytes / 8) return false;
    try_key(stream, Bytes(stream.held).subspan(std::exchange(stream.tried, stream.held.size())));
    return !followed_ || stream.is_wanted;
  }

  std::optional<Key> key_;
  ProgramTables tables_;
  std::map<unsigned, Stream> streams_;
  std::optional<unsigned> followed_;
  std::uint64_t turn_ = 0;  // counts its packets
  std::size_t held_bytes_ = 0;
  std::size_t trials_ = 0;
};

bool is_transport_stream(Bytes bytes) { return find_packets(bytes).second != 0; }

TsUnwrapper::TsUnwrapper(const Key* key) : multiplex_(std::make_unique<Multiplex>(key)) {}
TsUnwrapper::~TsUnwrapper() = default;

void TsUnwrapper::restart() {
  buffer_.clear();
  passed_ = stride_ = to_skip_ = 0;
  multiplex_ = std::make_unique<Multiplex>(multiplex_->key());
}

bool TsUnwrapper::passes(Bytes bytes) {
  if (stride_ != 0 || bytes.size() < kProofBytes || is_transport_stream(bytes)) return false;
  std::vector<std::uint8_t> seam = buffer_;
  seam.insert(seam.end(), bytes.begin(), bytes.begin() + kProofBytes);
  if (is_transport_stream(seam)) return false;
  buffer_.assign(bytes.end() - kProofBytes, bytes.end());
  passed_ = kProofBytes;
  return true;
}

void TsUnwrapper::push(Bytes bytes, std::vector<std::uint8_t>& out) {
  buffer_.insert(buffer_.end(), bytes.begin(), bytes.end());
  std::size_t at = 0;
  for (;;) {
    const Bytes rest = Bytes(buffer_).subspan(at);
    if (stride_ != 0) {
      if (rest.size() < to_skip_ + kTsPacketBytes) break;
      if (std::popcount(static_cast<std::uint8_t>(rest[to_skip_] ^ kTsSync)) > 1) {
        stride_ = to_skip_ = 0;
        continue;
      }
      multiplex_->take(rest.subspan(to_skip_, kTsPacketBytes), out);
      at += std::exchange(to_skip_, stride_ - kTsPacketBytes) + kTsPacketBytes;
      continue;
    }
    // Nothing is held back: the start of MPEG-TS may go out as noise first, which a receiver skips.
    const auto [offset, stride] = find_packets(rest);
    const std::size_t start = at + offset;
    const std::size_t from = std::min(std::max(at, passed_), start);
    const Bytes bare = Bytes(buffer_).subspan(from, start - from);
    out.insert(out.end(), bare.begin(), bare.end());
    passed_ = start;
    stride_ = stride;
    at = stride != 0 ? start : start - std::min(rest.size(), kProofBytes);
    if (stride == 0) break;
  }
  buffer_.erase(buffer_.begin(), buffer_.begin() + static_cast<std::ptrdiff_t>(at));
  passed_ -= std::min(passed_, at);
}

std::optional<Error> TsUnwrapper::explain_nothing_found() const {
  if (!multiplex_->has_packets || multiplex_->has_followed) return std::nullopt;
  if (multiplex_->has_scrambled)
    return Error("the transport stream is scrambled, and shows no broadcast",
                 "have the tuner or its module unscramble it");
  return Error("the input is not an mkmr broadcast: none of its streams holds a segment", "name what the sender wrote");
}

bool TsUnwrapper::has_left_one_out() const { return multiplex_->has_left_one_out; }

std::vector<std::string> TsUnwrapper::other_streams() const {
  std::vector<std::string> names;
  for (std::size_t i = 0; i < multiplex_->listed.size(); ++i) {
    const auto [pid, id, is_broadcast] = multiplex_->listed[i];
    if (!is_broadcast)
      names.push_back(concat(id >> 4 == 0xe ? "video" : id >> 5 == 6 ? "audio" : "private", " stream ", i));
  }
  return names;
}

}  // namespace mkmr
