#include "filter/send/station.hpp"

#include <unistd.h>

#include <algorithm>
#include <cerrno>

namespace mkmr::media {
namespace {

constexpr std::size_t kQueuedMessages = 4;
constexpr std::chrono::milliseconds kIdle{4};
constexpr double kOpeningGrace = 1;      // seconds that the others wait for a live input to open
constexpr double kFastestClock = 1.005;  // of a live source against ours, which pacing must not hold back

}  // namespace

Station::Schedule Station::read_schedule(std::span<const Pair> pairs) {
  Schedule schedule;
  for (const Pair& pair : pairs) {
    std::size_t recipient = 0;
    try {
      recipient = schedule.recipients.add(Key::load(pair.key), pair.key);
    } catch (const Error& error) {
      throw named(pair.place, error);
    }
    std::vector<Viewer>& viewers = schedule.viewers[pair.input];
    if (viewers.empty()) schedule.order.push_back(pair.input);
    viewers.push_back({recipient, pair.qualities});
  }
  return schedule;
}

Station::Station(const StationOptions& options, std::span<const Pair> pairs, BroadcastWriter& writer, Host host)
    : options_(options),
      writer_(writer),
      host_(std::move(host)),
      realtime_(options_.realtime.value_or(writer.output().url().is_datagram() ||
                                           (options_.reconnect && writer.output().url().is_network()))) {
  Schedule schedule = read_schedule(pairs);
  if (pairs.empty() && !realtime_ && !options_.reconnect)
    throw Error("the list has no pairs", "add some, or wait for the next list with --realtime or --reconnect");
  schedule.recipients.warn_of_copies(host_.warn);
  key_names_ = schedule.recipients.key_paths();
  for (const std::string& name : schedule.order) {
    Input& input = inputs_.emplace_back(name);
    input.viewers = std::move(schedule.viewers[name]);
    input.number = inputs_.size() - 1;
  }
  const auto is_encoded = [](const Pair& pair) { return pair.qualities.video.is_encoded(); };
  options_.sender.live = is_paced();
  options_.sender.prompt = is_paced() && std::any_of(pairs.begin(), pairs.end(), is_encoded);
  sender_.emplace(
      schedule.recipients.keys(), inputs_.size(), options_.sender,
      [this](Frame frame) { writer_.write(std::move(frame), sender_->carrier().frame_rate()); }, host_.warn);
  for (Input& input : inputs_) start_reader(input);
  open_inputs();
  writer_.open(is_paced());
  start_ = Clock::now();
  on_air_ = true;
}

void Station::reschedule(std::span<const Pair> pairs) {
  Schedule schedule = read_schedule(pairs);
  for (const Pair& pair : pairs) {
    const Url url(pair.input, Url::Direction::kRead);
    const bool is_on_air =
        std::any_of(inputs_.begin(), inputs_.end(), [&](const Input& input) { return input.name == pair.input; });
    if (is_on_air || url.path().empty() || av_filename_number_test(url.path().c_str()) != 0 ||
        access(url.path().c_str(), R_OK) == 0)
      continue;
    throw named(pair.place, Error(concat("cannot open ", url.quoted(), ": ", system_message(errno)), "check the path"));
  }

  sender_->change_recipients(schedule.recipients.keys());
  schedule.recipients.warn_of_copies(host_.warn);
  std::vector<std::size_t> numbers;
  key_names_.resize(schedule.recipients.key_paths().size());
  for (std::size_t i = 0; i < key_names_.size(); ++i) {
    numbers.push_back(sender_->audience().number_of(schedule.recipients.keys()[i]));
    key_names_[numbers.back()] = schedule.recipients.key_paths()[i];
  }
  for (auto& [name, viewers] : schedule.viewers) {
    for (Viewer& viewer : viewers) viewer.recipient = numbers[viewer.recipient];
  }

  // All that ends does so first, which frees its tracks for what begins.
  for (auto input = inputs_.begin(); input != inputs_.end();) {
    auto listed = schedule.viewers.extract(input->name);
    if (!listed) {
      close(*input);
      sender_->remove_input(input->number);
      input = inputs_.erase(input);
      continue;
    }
    input->viewers = std::move(listed.mapped());
    reroute(*input++, false);
  }
  for (Input& input : inputs_) {
    reroute(input, true);
    if (input.ended && input.failed) restart(input);
  }
  const std::size_t old_count = inputs_.size();
  for (const std::string& name : schedule.order) {
    if (!schedule.viewers.contains(name)) continue;
    Input& input = inputs_.emplace_back(name);
    input.viewers = std::move(schedule.viewers[name]);
    input.number = sender_->add_input(0);
  }
  std::for_each(std::next(inputs_.begin(), static_cast<std::ptrdiff_t>(old_count)), inputs_.end(),
                [this](Input& input) { restart(input); });
}

void Station::reroute(Input& input, bool may_add) {
  bool grew = false;
  for (auto entry = input.feeds.begin(); entry != input.feeds.end();) {
    const std::size_t number = entry->second.number;
    std::vector<std::size_t> recipients = recipients_of(input, entry->second);
    if (recipients.empty()) {
      sender_->remove_feed(number);
      entry = input.feeds.erase(entry);
      continue;
    }
    const auto is_new = [&](std::size_t recipient) {
      return !sender_->audience().gets(input.number, number, recipient);
    };
    grew = grew || std::any_of(recipients.begin(), recipients.end(), is_new);
    if (!may_add) std::erase_if(recipients, is_new);
    sender_->set_recipients(number, recipients);
    ++entry;
  }
  if (!may_add) return;
  if (grew && input.ended && !input.failed)
    host_.warn(input.url.quoted() + " has ended, so its new recipients get nothing of it");
  pass_wishes_on(input, grew);
}

void Station::close(Input& input) {
  input.reader.reset();
  for (const auto& [number, feed] : std::exchange(input.feeds, {})) sender_->remove_feed(feed.number);
  sender_->end_input(input.number);
  input.open = false;
}

void Station::restart(Input& input) {
  close(input);
  sender_->remove_input(input.number);
  input.number = sender_->add_input(is_paced() ? seconds_since(start_) : media_seconds());
  input.ended = false;
  start_reader(input);
}

void Station::end(Input& input, const std::optional<Error>& failure) {
  const bool has_time_left =
      !options_.seconds ||
      std::max(media_seconds(), on_air_ ? seconds_since(start_) : 0) + kOpeningGrace < *options_.seconds;
  // What has a length has come to its end, and a live feed has broken off.
  const bool retries = options_.reconnect && input.url.is_network() && has_time_left && (failure || !input.finite);
  if (failure && !retries && !input.open && records_ == 0 && !(on_air_ && inputs_.size() > 1)) throw Error(*failure);
  if ((failure || retries) && !(retries && input.failed)) {
    host_.warn(concat(failure ? failure->what() : input.url.quoted() + " has ended", retries ? "; trying again" : ""));
  }
  input.failed = failure || retries;
  input_failed_ = input_failed_ || (failure && (input.open || !retries));
  input.ended = !retries;
  if (input.failed) return retry_later(input);
  sender_->end_input(input.number);
}

void Station::retry_later(Input& input) {
  close(input);
  input.retry_at = Clock::now() + microseconds_of(input.backoff.next());
}

void Station::pass_wishes_on(Input& input, bool always) {
  std::vector<Qualities> wanted;
  for (const Viewer& viewer : input.viewers) {
    if (std::find(wanted.begin(), wanted.end(), viewer.qualities) == wanted.end()) wanted.push_back(viewer.qualities);
  }
  if (std::exchange(input.wanted, wanted) != wanted || always) input.wishes.set(std::move(wanted));
}

void Station::start_reader(Input& input) {
  // Inputs that one recipient plays together need one clock, and their own may be far apart.
  std::vector<bool> is_viewer(kMaxRecipients);
  for (const Viewer& viewer : input.viewers) is_viewer[viewer.recipient] = true;
  const bool combined = std::any_of(inputs_.begin(), inputs_.end(), [&](const Input& other) {
    return &other != &input && std::any_of(other.viewers.begin(), other.viewers.end(),
                                           [&](const Viewer& viewer) { return is_viewer[viewer.recipient]; });
  });
  MediaReaderOptions reading{{options_.sender.encryptor.profile, options_.sender.live},
                             combined,
                             inputs_.size() > 2 ? 1 : 0,
                             options_.seconds,
                             host_.warn};
  if (reading.seconds) reading.seconds = std::max(*reading.seconds - sender_->clock(input.number), 0.0);
  pass_wishes_on(input, true);
  input.reader.emplace(kQueuedMessages, doorbell_,
                       [&input, reading](auto& output) { read_media(input.url, reading, input.wishes, output); });
}

// In order, so that tracks are in the order of the pairs. A live input that is slow to open joins later.
void Station::open_inputs() {
  const Clock::time_point begun = Clock::now();
  for (Input& input : inputs_) {
    while (!host_.stopping() && !take(input) && !(input.live && seconds_since(begun) > kOpeningGrace))
      doorbell_.wait(kIdle);
  }
}

bool Station::is_paced() const {
  return realtime_ || inputs_.empty() ||
         std::any_of(inputs_.begin(), inputs_.end(), [](const Input& input) { return input.live && !input.ended; });
}

bool Station::step() {
  // With nobody on air, it waits for the next list.
  if (!inputs_.empty() && std::ranges::all_of(inputs_, [](const Input& input) { return input.ended; })) return false;
  // A live input that has stalled would never come to the end.
  constexpr double kLongestDelay = 5;
  if (options_.seconds && is_paced() && seconds_since(start_) > *options_.seconds + kLongestDelay && !took_lately())
    return false;
  const bool took = take_turn();
  if (took) last_take_ = Clock::now();
  const bool idle = !took && !doorbell_.wait(kIdle);
  sender_->send(idle && is_paced());
  if (!took && is_paced()) writer_.flush();
  return true;
}

// Live inputs are taken as they come. Of the files, the one that is furthest behind goes next.
bool Station::take_turn() {
  bool took = false;
  double now = seconds_since(start_);
  const auto clock = [this](const Input& input) { return sender_->clock(input.number); };
  Input* file = nullptr;
  for (Input& input : inputs_) {
    if (!input.ended && !input.reader && Clock::now() >= input.retry_at) restart(input);
    if (input.ended || !input.reader) continue;
    if (!input.live && input.open) {
      if (file == nullptr || clock(input) < clock(*file)) file = &input;
      continue;
    }
    // Datagrams cannot be held back.
    if (!realtime_ || input.url.is_datagram() || clock(input) <= kFastestClock * seconds_since(start_) + kOpeningGrace)
      took = take(input) || took;
    if (!realtime_) now = std::max(now, clock(input));
  }
  return (file != nullptr && (!is_paced() || clock(*file) <= now) && take(*file)) || took;
}

bool Station::take(Input& input) {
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

std::vector<std::size_t> Station::recipients_of(const Input& input, const Feed& feed) {
  std::vector<std::size_t> recipients;
  for (const Viewer& viewer : input.viewers) {
    const bool listed = std::find(recipients.begin(), recipients.end(), viewer.recipient) != recipients.end();
    if (!listed && viewer.qualities.of(feed.type) == feed.quality) recipients.push_back(viewer.recipient);
  }
  return recipients;
}

void Station::accept(Input& input, const MediaMessage& message) {
  for (const MediaFeed& announced : message.feeds) {
    Feed feed{0, announced.format.type, announced.quality};
    const std::vector<std::size_t> recipients = recipients_of(input, feed);
    if (recipients.empty() || input.feeds.contains(announced.number)) continue;
    feed.number = sender_->add_feed(input.number, announced.name, announced.format, recipients);
    input.feeds.emplace(announced.number, std::move(feed));
  }
  if (!std::exchange(input.open, true)) {
    input.finite = message.duration > 0;
    input.duration = input.finite ? std::min(message.duration, options_.seconds.value_or(message.duration))
                                  : options_.seconds.value_or(0);
  }
  const auto feed = input.feeds.find(message.feed);
  if (feed == input.feeds.end() || (!message.piece.frame && !message.piece.packet)) return;
  sender_->write(feed->second.number, message.piece);
  ++records_;
  if (!std::exchange(input.failed, false)) return;
  host_.note(input.url.quoted() + " is on air");
  input.backoff.reset();
}

void Station::finish() {
  if (records_ == 0) {
    throw Error(host_.stopping() ? "stopped before the first frame" : "the inputs have no frames",
                concat("check ", inputs_.size() == 1 ? inputs_.front().url.quoted() : "them", " with ffprobe"));
  }
  sender_->finish();
}

std::vector<std::pair<std::string, std::uint64_t>> Station::recipient_bytes() const {
  std::vector<std::pair<std::string, std::uint64_t>> all;
  for (std::size_t i = 0; i < key_names_.size(); ++i) all.emplace_back(key_names_[i], sender_->audience().bytes_for(i));
  return all;
}

std::optional<double> Station::fraction_done() const {
  double done = 0;
  double total = 0;
  for (const Input& input : inputs_) {
    if (input.duration == 0 && !input.ended) return std::nullopt;
    done += sender_->clock(input.number);
    total += input.ended ? sender_->clock(input.number) : input.duration;
  }
  return total > 0 ? std::optional(done / total) : std::nullopt;
}

}  // namespace mkmr::media
