#include "filter/send/send_session.hpp"

#include <algorithm>
#include <cerrno>
#include <cmath>
#include <ctime>
#include <set>

extern "C" {
#include <libavutil/crc.h>
}

namespace mkmr::media {
namespace {

constexpr std::size_t kQueuedMessages = 4;
constexpr std::chrono::milliseconds kIdle{4};
constexpr double kOpeningGrace = 1;  // seconds that the others wait for a live input to open
constexpr double kSilence = 0.5;
constexpr double kTickMargin = 0.005;    // above kIdle
constexpr double kFastestClock = 1.005;  // of a live source against ours, which pacing must not hold back

void sleep_until(double time, const Host& host) { std::this_thread::sleep_for(microseconds_of(time - host.now())); }

}  // namespace

void finish_on_time(Sender& sender, const Host& host) {
  for (sender.finish(); const auto tick = sender.next_tick(); sender.send(true)) sleep_until(*tick, host);
}

SendSession::SendSession(const SendSessionOptions& options, std::span<const Pair> pairs, BroadcastWriter& writer,
                         Host host, const std::function<void()>& ready)
    : options_(options),
      writer_(writer),
      host_(std::move(host)),
      realtime_(options.is_realtime(writer)),
      sender_(read_schedule(pairs, host_.warn, options.sender.broadcast.share), options.sender, writer, host_) {
  if (followed_->inputs().empty() && !realtime_ && !options.reconnect)
    throw Error(pairs.empty() ? "the list has no pairs" : "the time of all pairs is up",
                "add some, or wait for the next list with --realtime or --reconnect");
  for (const Schedule::Input& listed : followed_->inputs()) inputs_.emplace_back(listed);
  for (Reading& input : inputs_) start_reader(input);
  // In order, so that tracks are in the order of the pairs. An input that stalls joins later.
  start_ = host_.now();
  for (Reading& input : inputs_) {
    while (!host_.stopping() && !take(input) && !(input.traits.may_stall && now() > kOpeningGrace))
      doorbell_.wait(kIdle);
  }
  on_air_ = true;
  const bool awaits_peer =
      writer_.has_output([](const Url& url) { return url.is_network() ? url.listens() : url.traits().may_stall; });
  if (awaits_peer) ready();
  writer_.open(traits().paced, realtime_ || std::ranges::any_of(inputs_, [](const Reading& input) {
                                 return input.url.is_network() && input.traits.paced;
                               }));
  start_ = host_.now();
  sender_.set_traits(traits());
  if (!awaits_peer) ready();
}

void SendSession::commit(Schedule next) {
  sender_.commit(std::move(next));
  follow_schedule();
}

void SendSession::follow_schedule() {
  if (std::exchange(followed_, sender_.schedule()) == sender_.schedule()) return;
  inputs_.remove_if([this](const Reading& input) { return followed_->find(input.id) == nullptr; });
  for (const Schedule::Input& listed : followed_->inputs()) {
    if (std::ranges::find(inputs_, listed.id, &Reading::id) == inputs_.end()) inputs_.emplace_back(listed);
  }
  for (Reading& input : inputs_) {
    const bool is_new = !input.listed;
    is_new || (input.ended && input.failed) ? start_reader(input) : follow_viewers(input);
  }
}

// A request also makes a key frame, for whoever has joined.
void SendSession::follow_viewers(Reading& input) {
  const Schedule::Input& listed = *followed_->find(input.id);
  const Schedule::Input before = std::exchange(input.listed, listed).value_or(Schedule::Input{input.id, {}});
  const bool grew = listed.has_grown_from(before);
  if (grew && input.ended) host_.warn(input.url.quoted() + " has ended, so its new recipients get nothing of it");
  if (grew || before.qualities() != listed.qualities()) input.requests.set(listed.qualities());
}

void SendSession::start_reader(Reading& input) {
  input.reader.reset();
  input.open = input.ended = false;
  input.listed.reset();
  follow_viewers(input);
  const Traits together = traits();
  if (on_air_) sender_.restart_input(input.id, together.may_stall ? now() : sender_.clocks().latest());
  // Inputs that one recipient plays together need one clock, and their own may be far apart.
  const Schedule& schedule = *followed_;
  MediaReaderOptions reading{{options_.sender.broadcast.profile, together.paced},
                             schedule.is_played_with_others(*schedule.find(input.id)),
                             inputs_.size() > 2 ? 1 : 0,
                             options_.seconds,
                             host_};
  if (reading.seconds) reading.seconds = std::max(*reading.seconds - sender_.clocks().seconds(input.id), 0.0);
  input.reader.emplace(kQueuedMessages, doorbell_, host_,
                       [&input, reading](auto& output) { read_media(input.url, reading, input.requests, output); });
}

// Before anything has gone out, a mistake is better refused than sent round.
bool SendSession::fails_the_start(const Reading& input) const {
  return !input.open && records_ == 0 && !(on_air_ && inputs_.size() > 1);
}

void SendSession::end(Reading& input, const std::optional<Error>& failure) {
  const bool has_time_left =
      !options_.seconds || std::max(sender_.clocks().latest(), on_air_ ? now() : 0) + kOpeningGrace < *options_.seconds;
  // What has a length has come to its end, and a live feed has broken off.
  const bool retries = options_.reconnect && input.url.is_network() && has_time_left && (failure || !input.finite);
  if (failure && !retries && fails_the_start(input)) throw Error(*failure);
  if ((failure || retries) && !(retries && input.failed)) {
    host_.warn(concat(failure ? failure->what() : input.url.quoted() + " has ended", retries ? "; trying again" : ""));
  }
  input.failed = failure || retries;
  has_loss_ = has_loss_ || (failure && (input.open || !retries));
  input.ended = !retries;
  sender_.end_input(input.id);
  if (!input.failed) return;
  input.reader.reset();
  input.open = false;
  sender_.remove_feeds(input.id);
  input.retry_at = host_.now() + input.backoff.next();
}

// The broadcast is live if it is paced. An input that it has not waited for is live, and so is the next list while
// nobody is on air.
Traits SendSession::traits() const {
  Traits together{.may_stall = realtime_ || inputs_.empty(), .paced = realtime_ || inputs_.empty()};
  for (const Reading& input : inputs_) {
    together.may_stall = together.may_stall || (!input.ended && input.traits.may_stall);
    together.paced =
        together.paced || (!input.ended && (input.traits.paced || (on_air_ && !input.open && input.traits.may_stall)));
  }
  return together;
}

// A live input that has stalled would never come to the end of its time. A file does, however slow its encoder.
bool SendSession::gives_up_on_late_inputs() {
  constexpr double kLongestDelay = 5;
  if (!options_.seconds || now() <= *options_.seconds + kLongestDelay || now() - last_take_ < 1) return false;
  if (std::ranges::any_of(inputs_,
                          [](const Reading& input) { return !input.ended && input.open && !input.traits.may_stall; }))
    return false;
  for (const Reading& input : inputs_) {
    if (input.ended || !input.open || sender_.clocks().seconds(input.id) + kOpeningGrace >= *options_.seconds) continue;
    host_.warn(concat(input.url.quoted(), " has given only ", std::lround(sender_.clocks().seconds(input.id)), " of ",
                      *options_.seconds, " s"));
    has_loss_ = true;
  }
  return true;
}

bool SendSession::step() {
  if (!inputs_.empty() && std::ranges::all_of(inputs_, &Reading::ended)) return false;
  const Traits together = traits();
  if (together.may_stall && gives_up_on_late_inputs()) return false;
  const bool took = take_turn(together.may_stall);
  if (took) last_take_ = now();
  const bool idle = !took && !doorbell_.wait(kIdle);
  // The wait above ends when media arrives, and a tick at that moment would show it.
  if (const auto tick = sender_.next_tick(); tick && *tick - host_.now() < kTickMargin) sleep_until(*tick, host_);
  sender_.set_traits(together);
  sender_.send(idle && together.may_stall);
  follow_schedule();
  if (!took && together.may_stall) writer_.flush();
  return true;
}

// Inputs that may stall are taken as they come. Of the files, the one that is furthest behind goes next.
bool SendSession::take_turn(bool by_the_clock) {
  bool took = false;
  double time = now();
  const auto clock = [this](const Reading& input) { return sender_.clocks().seconds(input.id); };
  Reading* file = nullptr;
  for (Reading& input : inputs_) {
    if (!input.ended && !input.reader && host_.now() >= input.retry_at) start_reader(input);
    if (input.ended || !input.reader) continue;
    if (!input.traits.may_stall && input.open) {
      if (file == nullptr || clock(input) < clock(*file)) file = &input;
      continue;
    }
    // Datagrams cannot be held back.
    if (!realtime_ || input.url.is_datagram() || clock(input) - input.skipped <= kFastestClock * now() + kOpeningGrace)
      took = take_live(input) || took;
    if (!realtime_) time = std::max(time, clock(input));
  }
  return (file != nullptr && (!by_the_clock || clock(*file) <= time) && take(*file)) || took;
}

// A source that keeps us waiting paces itself, so a leap in its timestamps is no time to wait for.
bool SendSession::take_live(Reading& input) {
  const double before = sender_.clocks().seconds(input.id);
  const bool was_open = input.open;
  if (!take(input)) {
    if (was_open) input.last_starved = now();
    return false;
  }
  const double leap = sender_.clocks().seconds(input.id) - before;
  if (leap > kOpeningGrace && input.last_starved && now() - *input.last_starved < leap / 2) input.skipped += leap;
  return true;
}

bool SendSession::take(Reading& input) {
  std::optional<Error> failure;
  try {
    if (const auto message = input.reader->take()) {
      accept(input, *message);
      return true;
    }
    if (!input.reader->exhausted()) return false;
  } catch (const Error& error) {
    failure = error;
  }
  end(input, failure);
  return true;
}

// It is the same after a restart with the same list, and says nothing of a URL's secrets.
int SendSession::mark_of(const Reading& input) const {
  if (!input.traits.may_stall || !followed_->is_played_with_others(*followed_->find(input.id))) return 0;
  std::string name = input.url.shown();
  for (auto other = inputs_.begin(); &*other != &input; ++other)
    name += other->url.shown() == input.url.shown() ? "+" : "";
  return 1 + static_cast<int>(av_crc(av_crc_get_table(AV_CRC_16_ANSI), 0, bytes_of(name).data(), name.size()));
}

void SendSession::accept(Reading& input, const MediaMessage& message) {
  for (const Error& failure : message.failures) {
    if (fails_the_start(input)) throw Error(failure);
    host_.warn(concat(failure.what(), "; its recipients go without it"));
    has_loss_ = true;
  }
  for (const std::string& loss : message.losses) host_.warn(loss);
  has_loss_ = has_loss_ || !message.losses.empty();
  input.last_message = now();
  for (const MediaFeed& feed : message.started)
    sender_.add_feed({input.id, feed.number}, feed.name, feed.quality, feed.format, feed.stream, mark_of(input));
  for (const std::size_t number : message.ended) sender_.remove_feed({input.id, number});
  if (!std::exchange(input.open, true)) {
    // What a live feed sent while it was away is gone, however cleanly it hung up.
    has_loss_ = std::exchange(input.has_been_open, true) || has_loss_;
    input.finite = message.duration > 0;
    input.traits = input.url.traits().once_open(input.finite);
    input.duration = input.finite ? std::min(message.duration, options_.seconds.value_or(message.duration))
                                  : options_.seconds.value_or(0);
  }
  if (!message.piece.frame && !message.piece.packet) return;
  sender_.write({input.id, message.feed}, message.piece);
  ++records_;
  if (!std::exchange(input.failed, false)) return;
  host_.note(input.url.quoted() + " is on air");
  input.backoff.reset();
}

// A demuxer holds the last pictures until it sees the next. Those of an input that is at work would be cut in two.
void SendSession::drain_silent_inputs() {
  options_.reconnect = false;
  const double begun = now();
  for (Reading& input : inputs_) {
    if (!input.open || !input.traits.may_stall || begun - input.last_message < kSilence ||
        input.last_starved < input.last_message)
      continue;
    while (!input.ended && now() - begun < kOpeningGrace) {
      input.reader->interrupt();
      if (!take(input)) doorbell_.wait(kIdle);
    }
  }
}

void SendSession::finish() {
  drain_silent_inputs();
  if (records_ == 0) {
    throw Error(host_.stopping() ? "stopped before the first frame" : "the inputs have no frames",
                concat("check ", inputs_.size() == 1 ? inputs_.front().url.quoted() : "them", " with ffprobe"));
  }
  for (const Reading& input : inputs_) {
    if (input.has_been_open || input.ended) continue;
    host_.warn(input.url.quoted() + " has sent nothing, so its recipients got nothing");
    has_loss_ = true;
  }
  finish_on_time(sender_, host_);
}

std::vector<SendSession::InputState> SendSession::input_states() const {
  std::vector<InputState> states;
  for (const Reading& input : inputs_)
    states.push_back(
        {input.id, input.url.shown(), input.open && !input.ended && !input.failed, sender_.clocks().bytes(input.id)});
  return states;
}

bool SendSession::reads_live() const {
  return inputs_.empty() || std::ranges::any_of(inputs_, [](const Reading& input) {
           return input.traits.paced || (input.url.is_playlist() && !input.finite);
         });
}

std::optional<double> SendSession::fraction_done() const {
  double done = 0;
  double total = 0;
  for (const Reading& input : inputs_) {
    if (input.duration == 0 && !input.ended) return std::nullopt;
    done += sender_.clocks().seconds(input.id);
    total += input.ended ? sender_.clocks().seconds(input.id) : input.duration;
  }
  return total > 0 ? std::optional(done / total) : std::nullopt;
}

}  // namespace mkmr::media
