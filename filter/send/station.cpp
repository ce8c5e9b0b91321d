#include "filter/send/station.hpp"

#include <algorithm>

namespace mkmr::media {
namespace {

constexpr std::size_t kQueuedMessages = 4;
constexpr std::chrono::milliseconds kIdle{4};
constexpr double kOpeningGrace = 1;  // seconds that the others wait for a live input to open

}  // namespace

Station::Schedule Station::read_schedule(std::span<const Pair> pairs) {
  Schedule schedule;
  for (const Pair& pair : pairs) {
    std::size_t recipient = 0;
    try {
      recipient = schedule.recipients.add(pair.key);
    } catch (const Error& error) {
      throw named(pair.place, error);
    }
    std::vector<Viewer>& viewers = schedule.viewers[pair.input];
    if (viewers.empty()) schedule.order.push_back(pair.input);
    viewers.push_back({recipient, pair.qualities});
  }
  return schedule;
}

Station::Station(StationOptions options, std::span<const Pair> pairs, BroadcastWriter& writer, Host host)
    : options_(std::move(options)),
      writer_(writer),
      host_(std::move(host)),
      realtime_(options_.realtime.value_or(writer.is_datagram())) {
  Schedule schedule = read_schedule(pairs);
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
}

void Station::pass_wishes_on(Input& input) {
  std::vector<Qualities> wanted;
  for (const Viewer& viewer : input.viewers) {
    if (std::find(wanted.begin(), wanted.end(), viewer.qualities) == wanted.end()) wanted.push_back(viewer.qualities);
  }
  input.wishes.set(std::move(wanted));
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
  pass_wishes_on(input);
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
  return realtime_ ||
         std::any_of(inputs_.begin(), inputs_.end(), [](const Input& input) { return input.live && !input.ended; });
}

bool Station::step() {
  if (std::all_of(inputs_.begin(), inputs_.end(), [](const Input& input) { return input.ended; })) return false;
  const bool took = take_turn();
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
    if (input.ended) continue;
    if (!input.live && input.open) {
      if (file == nullptr || clock(input) < clock(*file)) file = &input;
      continue;
    }
    if (!realtime_ || clock(input) <= seconds_since(start_) + kOpeningGrace) took = take(input) || took;
    if (!realtime_) now = std::max(now, clock(input));
  }
  return (file != nullptr && (!is_paced() || clock(*file) <= now) && take(*file)) || took;
}

bool Station::take(Input& input) {
  std::optional<MediaMessage> message;
  try {
    message = input.reader->take();
  } catch (const Error& error) {
    if (!input.open && records_ == 0) throw;
    host_.warn(error.what());
    input_failed_ = true;
    return true;
  }
  if (message) {
    accept(input, *message);
    return true;
  }
  input.ended = input.reader->exhausted();
  if (input.ended) sender_->end_input(input.number);
  return input.ended;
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
  if (!std::exchange(input.open, true)) input.duration = message.duration;
  for (const MediaFeed& announced : message.feeds) {
    Feed feed{0, announced.format.type, announced.quality};
    feed.number = sender_->add_feed(input.number, announced.name, announced.format, recipients_of(input, feed));
    input.feeds.emplace(announced.number, std::move(feed));
  }
  if (!message.piece.frame && !message.piece.packet) return;
  sender_->write(input.feeds.at(message.feed).number, message.piece);
  ++records_;
}

void Station::finish() {
  if (records_ == 0)
    throw Error(host_.stopping() ? "stopped before the first frame" : "the inputs have no frames",
                "check them with ffprobe");
  sender_->finish();
}

std::optional<double> Station::fraction_done() const {
  double done = 0;
  double total = 0;
  for (const Input& input : inputs_) {
    if (input.duration == 0 && !input.ended) return std::nullopt;
    done += sender_->clock(input.number);
    total += input.ended ? sender_->clock(input.number) : input.duration;
  }
  return done / total;
}

}  // namespace mkmr::media
