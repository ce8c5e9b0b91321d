#include "mkmr/broadcaster.hpp"

#include <cmath>
#include <utility>

#include "core/base/clock.hpp"
#include "core/records/outbox.hpp"
#include "core/send/constant_rate.hpp"
#include "core/send/flush_policy.hpp"
#include "core/send/poll_time.hpp"
#include "core/wire/notices/file_writer.hpp"
#include "mkmr/error.hpp"
#include "mkmr/profile.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr {

void BroadcasterOptions::validate() const {
  using send::ConstantRate;
  check_can_be_sent(profile);
  const bool has_cells = info_of(profile).has_cells;
  if (share && !has_cells) throw Error("sharing needs the air profile", "name no other");
  if (!(max_delay >= 0 && max_delay <= 3600)) throw Error("the longest delay is from 0 to 3600 seconds");
  if (split && !share) throw Error("splitting needs sharing", "ask for both");
  if (constant_rate == 0) return;
  if (split) throw audience::FileWriter::no_constant_rate();
  if (!has_cells) throw Error("a constant rate needs the air profile", "name no other");
  if (!(constant_rate >= ConstantRate::kLeastBits && constant_rate <= ConstantRate::kMostBits))
    throw Error("a constant rate is from 16k to 10G bits a second", "write it as ffmpeg's bit rates, such as 8M");
}

class Broadcaster::Impl {
 public:
  using Then = Packets::Then;
  // Signing this much takes long enough to be worth waking all cores for.
  static constexpr std::size_t kSignedBatchBytes = 128 << 10;

  Impl(PacketSink sink, const BroadcasterOptions& options)
      : lineup(options.share),
        policy(options.max_delay, info_of(options.profile).has_cells, options.share ? kSignedBatchBytes : 0),
        options_(options),
        sink_(std::move(sink)) {
    if (!sink_) throw Error("the sink is null");
    if (options.constant_rate != 0) rate_.emplace(options.constant_rate, options.max_delay, sink_);
    sealer = (options.split   ? send::split_sealer
              : options.share ? send::shared_sealer
                              : send::private_sealer)({options.profile, options.threads, options.clock},
                                                      rate_ ? std::optional(rate_->cell_rate()) : std::nullopt,
                                                      [this](const Packets& packets) { hand_on(packets); });
  }

  // For each call that changes anything.
  Impl& open(bool even_while_ending = false) {
    if (has_failed_) throw Error("the broadcast has failed before", "start a new one");
    if (is_sending_)
      throw Error("a broadcaster cannot be called from its own sink", "call it once the sink has returned");
    if (is_finished || (is_ending_ && !even_while_ending)) throw Error("the broadcast has already been finished");
    return *this;
  }

  // Commits, then takes a step that sends.
  template <class Step>
  void send(Step step) try {
    is_sending_ = true;
    if (!is_ending_) commit();
    step();
    is_sending_ = false;
  } catch (...) {
    has_failed_ = true;
    throw;
  }

  void write(std::size_t track, const SharedRecord& record, bool ends_picture) {
    const std::size_t copies = sealer->write(track, record);
    send::Lineup::Listing& listing = lineup.track(track);
    listing.has_records = true;
    listing.bytes += record.data.size();
    policy.count((record.data.size() + 1) * copies, ends_picture);
    seconds_ = std::max(seconds_, record.seconds.value_or(0));
  }

  void poll(double now) {
    if (rate_) {
      while (!is_finished && rate_->is_due(now, live)) tick();
      return;
    }
    // A flush costs its padding, and on average half of what the sink adds. It is free where that is below 3%.
    if (const auto then = policy.decide(now, live, 4 * sealer->flush_cost() + flush_cost))
      encrypt(options_.split ? Then::kMore : *then);
  }

  void encrypt(Then then) {
    if (rate_) return;
    sealer->encrypt(then != Then::kMore);
    if (then == Then::kMore) return;
    policy.count_flush();
    sink_({.then = then, .seconds = seconds_});
  }

  void finish() {
    is_ending_ = true;
    sealer->finish();
    if (!rate_) return end();
    while (!live && !is_finished) tick();
  }

  [[nodiscard]] double deadline() const {
    return is_finished ? HUGE_VAL : rate_ ? rate_->next_tick() : policy.deadline(live);
  }

  send::Lineup lineup;
  send::FlushPolicy policy;
  std::unique_ptr<send::Sealer> sealer;
  bool live = false;
  bool is_finished = false;
  std::size_t flush_cost = 0;
  std::int64_t committed_at = INT64_MIN;
  std::uint64_t drops = 0;

 private:
  void hand_on(Packets packets) {
    if (packets.file != nullptr) packets.seconds = seconds_;
    rate_ ? rate_->hold(packets) : sink_(packets);
  }

  void commit() {
    const bool is_first = std::exchange(committed_at, read_clock(options_.clock)) == INT64_MIN;
    const send::Lineup::Changes changes = lineup.commit(committed_at);
    if (!is_first && changes.members.empty() && changes.tracks.empty()) return;
    if (sealer->follow(lineup, changes) && !rate_) sink_({.then = Then::kFlush, .seconds = seconds_});
  }

  void tick() {
    const bool fits = rate_->tick(is_ending_ ? nullptr : sealer.get(), live);
    if (is_ending_ && !rate_->holds_cells()) end();
    drops += fits ? 0 : 1;
    if (fits || live) return;
    throw Error(concat("the media needs more than the constant rate of ", std::llround(options_.constant_rate / 1e3),
                       " kbit/s"),
                options_.share ? "raise it to 1.3 times the media's bit rate at its peaks, plus the grants"
                               : "raise it to 1.2 times the media's bit rate at its peaks");
  }

  void end() {
    is_finished = true;
    // At a constant rate, not even the end shows the media's time.
    sink_({.then = Then::kEnd, .seconds = rate_ ? 0 : seconds_});
  }

  BroadcasterOptions options_;
  PacketSink sink_;
  std::optional<send::ConstantRate> rate_;
  double seconds_ = 0;  // that the media has come to
  bool is_sending_ = false;
  bool is_ending_ = false;
  bool has_failed_ = false;
};

Broadcaster::Broadcaster(PacketSink sink, const BroadcasterOptions& options) {
  options.validate();
  impl_ = std::make_unique<Impl>(std::move(sink), options);
}

Broadcaster::~Broadcaster() = default;

void Broadcaster::set_live(bool live) { impl_->open().sealer->set_live(impl_->live = live); }
void Broadcaster::set_flush_cost(std::size_t bytes) { impl_->flush_cost = bytes; }

std::size_t Broadcaster::add_member(const Key& key) { return impl_->open().lineup.add_member(key); }
void Broadcaster::remove_member(std::size_t member) { impl_->open().lineup.remove_member(member); }

std::size_t Broadcaster::add_track(Track description, std::vector<Access> members, const TrackRole& role) {
  return impl_->open().lineup.add_track(std::move(description), std::move(members), role);
}

void Broadcaster::change_track(std::size_t track, Track description, const std::optional<TrackRole>& role) {
  impl_->open().lineup.change_track(track, std::move(description), role);
}

void Broadcaster::set_members(std::size_t track, std::vector<Access> members) {
  impl_->open().lineup.set_members(track, std::move(members));
}

void Broadcaster::remove_track(std::size_t track) { impl_->open().lineup.remove_track(track); }
void Broadcaster::commit() {
  impl_->open().send([] {});
}
bool Broadcaster::is_settled() const { return !impl_->lineup.has_changes() && impl_->sealer->is_settled(); }

void Broadcaster::write(std::size_t track, const SharedRecord& record, bool ends_picture) {
  Outbox::check(impl_->open().lineup.track(track).description, record);
  impl_->send([&] { impl_->write(track, record, ends_picture); });
}

double Broadcaster::poll(double now) {
  check_poll_time(now);
  if (!is_finished()) impl_->open(true).send([&] { impl_->poll(now); });
  return deadline();
}

void Broadcaster::encrypt() {
  impl_->open().send([this] { impl_->encrypt(Packets::Then::kMore); });
}
void Broadcaster::flush() {
  impl_->open().send([this] { impl_->encrypt(Packets::Then::kPause); });
}
void Broadcaster::finish() {
  impl_->open().send([this] { impl_->finish(); });
}
bool Broadcaster::is_finished() const { return impl_->is_finished; }

double Broadcaster::deadline() const { return impl_->deadline(); }
std::int64_t Broadcaster::committed_at() const { return impl_->committed_at; }
std::uint64_t Broadcaster::drops() const { return impl_->drops; }
std::size_t Broadcaster::track_count(std::size_t member) const { return impl_->lineup.member(member).tracks; }
std::uint64_t Broadcaster::bytes_for(std::size_t member) const { return impl_->lineup.bytes_for(member); }
std::vector<ProgrammeState> Broadcaster::programmes() const { return impl_->sealer->programmes(); }

}  // namespace mkmr
