#include <sys/mman.h>
#include <unistd.h>

#include <cerrno>

#include "tools/command/common/console.hpp"
#include "tools/command/common/receive_arguments.hpp"
#include "tools/command/player.hpp"
#include "tools/launcher/installation.hpp"

namespace mkmr::cli {
namespace {

// The key may have come through a pipe, which the player could not read again.
std::string file_in_memory(const Key& key) {
  const Secret<char> text = key.text();
  const int file = memfd_create("key", 0);
  if (file < 0 || write(file, text.data(), text.size()) != std::ssize(text))
    throw Error("cannot hand the key to the player: " + system_message(errno));
  return concat("/proc/self/fd/", file);
}

class Play : public Subcommand {
 public:
  Play()
      : Subcommand("play", "Show one recipient's tracks in ffplay or mpv",
                   "  mkmr play -k alice.key broadcast.mkmr\n  mkmr play -k alice.key udp://127.0.0.1:5000") {}

  void declare(Arguments& arguments) override {
    receiving_.declare(arguments);
    arguments.choice<std::string>("--player", program_, {{"ffplay", "ffplay"}, {"mpv", "mpv"}},
                                  "The player (default: the first that is installed)");
  }

  Status run() override {
    program_ = Player::find(program_);
    receiving_.receiver.channel.first = true;
    const Key key = Key::load(receiving_.key);
    if (receiving_.url().broadcast_traits().seekable) name_tracks(key);
    const Player::Settings settings = settings_for(key);
    launcher::preload_formats(true);
    while (!play(settings)) continue;
    return has_loss_ ? Status::kLoss : Status::kDone;
  }

 private:
  // So the viewer knows what there is to choose from.
  void name_tracks(const Key& key) const {
    media::BroadcastReader reader(receiving_.url(), host(), &key);
    media::Receiver receiver(key, {.late_join = true, .channel = receiving_.receiver.channel, .reorder = 0},
                             [](const std::string&) {});
    while (receiver.next(reader) && receiver.tracks().empty()) continue;
    for (const media::ReceivedTrack& track : receiver.tracks())
      note(concat(track.format.summary(), track.format.language.empty() ? "" : ", ", track.format.language));
  }

  [[nodiscard]] Player::Settings settings_for(const Key& key) const {
    const media::Url url = receiving_.url();
    const media::ReceiverOptions& receiver = receiving_.receiver;
    Player::Settings settings{receiving_.input, url.is_link()};
    settings.options = {{"key", file_in_memory(key)}, {"live", url.is_network() || url.is_playlist() ? "1" : "0"},
                        {"run", receiver.run},        {"channel", receiver.channel.name},
                        {"first_channel", "1"},       {"threads", concat(receiver.threads)}};
    for (const auto& [option, seconds] : {std::pair("max_age", receiver.max_age),
                                          {"fec_wait", receiver.fec_wait},
                                          {"wait", receiving_.wait},
                                          {"timeout", host().timeout}}) {
      if (seconds) settings.options.emplace_back(option, concat(std::fixed, *seconds));
    }
    if (receiver.conceal) settings.options.emplace_back("conceal", concat(static_cast<int>(*receiver.conceal)));
    return settings;
  }

  // Returns false if it is to start anew: a player cannot take a track that begins late.
  bool play(const Player::Settings& settings) {
    using process::Report;
    Player player(program_, settings);
    std::optional<Error> failure;
    while (const auto report = player.next_report()) {
      const auto& [kind, text] = *report;
      if (kind == Report::kLateTrack && (settings.on_link || receiving_.url().is_playlist())) return false;
      has_loss_ = has_loss_ || kind == Report::kLoss;
      if (kind == Report::kFailure) {
        failure = Error(text);
      } else if (kind == Report::kHint && failure) {
        failure = Error(failure->what(), text);
      } else {
        (kind == Report::kNote ? note : warn)(text);
      }
    }
    if (failure) throw Error(*failure);
    if (player.has_failed() && !interrupted())
      throw Error(program_ + " has failed", "check that it can open a window, or name the other player with --player");
    return true;
  }

  ReceiveArguments receiving_;
  std::string program_;
  bool has_loss_ = false;
};

}  // namespace

std::unique_ptr<Subcommand> play_command() { return std::make_unique<Play>(); }

}  // namespace mkmr::cli
