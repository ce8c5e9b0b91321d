#include <sys/resource.h>

#include <algorithm>
#include <deque>
#include <map>

#include "filter/send/media_reader.hpp"
#include "filter/send/sender.hpp"
#include "filter/transport/broadcast_writer.hpp"
#include "tools/command/assignments.hpp"
#include "tools/command/commands.hpp"
#include "tools/command/console.hpp"

namespace mkmr::cli {
namespace {

constexpr std::size_t kQueuedMessages = 4;
constexpr std::chrono::milliseconds kIdle{4};
constexpr double kOpeningGrace = 1;  // seconds that the others wait for a live input to open

struct Input {
  explicit Input(const std::string& name) : url(name, media::Url::Direction::kRead), live(url.is_live()) {}

  media::Url url;
  bool live;
  std::vector<std::size_t> recipients;
  std::optional<media::Producer<media::MediaMessage>> reader;
  std::vector<std::size_t> feeds;  // empty until it is open
  double duration = 0;
  bool ended = false;
};

std::vector<Assignment> collect_assignments(const EncryptOptions& options) {
  std::vector<Assignment> assignments;
  for (const std::string& pair : options.pairs) assignments.push_back(parse_pair(pair));
  for (const std::string& list : options.lists) {
    for (Assignment& assignment : read_list(list)) assignments.push_back(std::move(assignment));
  }
  if (assignments.empty())
    throw UsageError("there is nothing to encrypt", "name KEY=INPUT pairs, or a file of them with --list");
  if (assignments.size() > kMaxAssignments) {
    throw Error(concat("there are more than ", kMaxAssignments, " pairs"), "split them over several broadcasts");
  }
  return assignments;
}

std::vector<std::string> files_read(const EncryptOptions& options, std::span<const Assignment> assignments) {
  std::vector<std::string> names = options.lists;
  for (const Assignment& assignment : assignments) names.insert(names.end(), {assignment.key, assignment.input});
  return names;
}

// The usual soft limit is 1024, which a thousand inputs would pass.
void allow_many_files() {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = std::max(limit.rlim_cur, std::min<rlim_t>(limit.rlim_max, 4 * kMaxAssignments));
  setrlimit(RLIMIT_NOFILE, &limit);
}

class Encryption {
 public:
  Encryption(const EncryptOptions& options, std::span<const Assignment> assignments)
      : writer_(options.output, files_read(options, assignments), host()),
        realtime_(options.realtime.value_or(writer_.output().url().is_datagram())) {
    media::Recipients recipients;
    const std::vector<std::size_t> input_counts = assign(assignments, recipients);
    const auto delay =
        std::chrono::duration_cast<std::chrono::microseconds>(std::chrono::duration<double>(options.max_delay));
    sender_.emplace(
        recipients.keys(), inputs_.size(), media::SenderOptions{{options.profile, options.threads}, delay},
        [this](media::Frame frame) { writer_.write(std::move(frame), sender_->carrier().frame_rate()); }, warn);

    allow_many_files();
    for (Input& input : inputs_) {
      // Inputs that one recipient plays together need one clock, and their own may be far apart.
      const bool combined = std::any_of(input.recipients.begin(), input.recipients.end(),
                                        [&](std::size_t recipient) { return input_counts[recipient] > 1; });
      const media::MediaReaderOptions reading{options.copy, combined, inputs_.size() > 2 ? 1 : 0, warn};
      input.reader.emplace(kQueuedMessages, doorbell_,
                           [&input, reading](auto& output) { read_media(input.url, reading, output); });
    }
  }

  Status run() {
    open_inputs();
    writer_.output().io();
    start_ = Clock::now();
    Progress progress;
    while (!interrupted() && sender_->wanted_input()) {
      const bool took = take_turn();
      const bool idle = !took && !doorbell_.wait(kIdle);
      sender_->send(idle && is_paced());
      if (!took && is_paced()) writer_.output().flush();
      progress.update(writer_.bytes_written(), fraction_done());
    }
    if (records_ == 0)
      throw Error(interrupted() ? "stopped before the first frame" : "the inputs have no frames",
                  "check them with ffprobe");
    sender_->finish();
    writer_.finish();
    if (interrupted()) note("stopped early; the broadcast is finished and can be read");
    return input_failed_ ? Status::kLoss : Status::kDone;
  }

 private:
  // Returns the number of inputs that each recipient has.
  std::vector<std::size_t> assign(std::span<const Assignment> assignments, media::Recipients& recipients) {
    std::vector<std::size_t> input_counts(kMaxRecipients);
    std::map<std::string, Input*> by_name;
    for (const Assignment& assignment : assignments) {
      std::size_t recipient = 0;
      try {
        recipient = recipients.add(assignment.key);
      } catch (const Error& error) {
        throw media::named(assignment.place, error);
      }
      Input*& input = by_name[assignment.input];
      if (input == nullptr) input = &inputs_.emplace_back(assignment.input);
      if (std::find(input->recipients.begin(), input->recipients.end(), recipient) != input->recipients.end()) continue;
      input->recipients.push_back(recipient);
      ++input_counts[recipient];
    }
    return input_counts;
  }

  // In order, so that tracks are in the order of the arguments. A live input that is slow to open joins later.
  void open_inputs() {
    const Clock::time_point begun = Clock::now();
    for (std::size_t i = 0; i < inputs_.size(); ++i) {
      while (!interrupted() && !take(i) && !(inputs_[i].live && seconds_since(begun) > kOpeningGrace))
        doorbell_.wait(kIdle);
    }
  }

  [[nodiscard]] bool has_live_input() const {
    return std::any_of(inputs_.begin(), inputs_.end(), [](const Input& input) { return input.live && !input.ended; });
  }
  [[nodiscard]] bool is_paced() const { return realtime_ || has_live_input(); }

  // Live inputs are taken as they come. Of the files, the one that is furthest behind goes next.
  bool take_turn() {
    bool took = false;
    double now = seconds_since(start_);
    std::optional<std::size_t> file;
    for (std::size_t i = 0; i < inputs_.size(); ++i) {
      if (inputs_[i].ended) continue;
      if (!inputs_[i].live) {
        if (!file || sender_->clock(i) < sender_->clock(*file)) file = i;
        continue;
      }
      if (!realtime_ || sender_->clock(i) <= seconds_since(start_) + kOpeningGrace) took = take(i) || took;
      if (!realtime_) now = std::max(now, sender_->clock(i));
    }
    return (file && (!is_paced() || sender_->clock(*file) <= now) && take(*file)) || took;
  }

  bool take(std::size_t index) {
    Input& input = inputs_[index];
    std::optional<media::MediaMessage> message;
    try {
      message = input.reader->take();
    } catch (const Error& error) {
      if (input.feeds.empty() && records_ == 0) throw;
      warn(error.what());
      input_failed_ = true;
      return true;
    }
    if (!message) {
      input.ended = input.reader->exhausted();
      if (input.ended) sender_->end_input(index);
      return input.ended;
    }
    for (const media::MediaStream& stream : message->streams) {
      input.feeds.push_back(sender_->add_feed(index, stream.name, stream.format, input.recipients));
      input.duration = message->duration;
    }
    if (message->frame) sender_->write(input.feeds[message->stream], *message->frame);
    if (message->packet) sender_->write(input.feeds[message->stream], *message->packet);
    if (message->streams.empty()) ++records_;
    return true;
  }

  [[nodiscard]] std::optional<double> fraction_done() const {
    double done = 0;
    double total = 0;
    for (std::size_t i = 0; i < inputs_.size(); ++i) {
      if (inputs_[i].duration == 0 && !inputs_[i].ended) return std::nullopt;
      done += sender_->clock(i);
      total += inputs_[i].ended ? sender_->clock(i) : inputs_[i].duration;
    }
    return done / total;
  }

  media::BroadcastWriter writer_;
  bool realtime_;
  media::Doorbell doorbell_;
  std::deque<Input> inputs_;
  std::optional<media::Sender> sender_;
  Clock::time_point start_;
  std::uint64_t records_ = 0;
  bool input_failed_ = false;
};

}  // namespace

Status run(const EncryptOptions& options) {
  if (options.copy && options.profile == Profile::kPaper) {
    throw UsageError("the paper profile cannot carry compressed packets", "leave out --copy, or use the exact profile");
  }
  return Encryption(options, collect_assignments(options)).run();
}

}  // namespace mkmr::cli
