#include "filter/receive/live_edge.hpp"
#include "filter/receive/media_writer.hpp"
#include "tools/command/console.hpp"
#include "tools/command/player.hpp"
#include "tools/command/receive_arguments.hpp"

namespace mkmr::cli {
namespace {

// A player and the frames on their way to it. It gets them decoded, so that no change of codec can upset it.
struct Screen {
  Screen(const std::string& program, bool live, std::vector<media::ReceivedTrack> shown)
      : player(program, live), writer({player.input(), "nut"}, {}, {}, host()), tracks(shown.size()) {
    writer.set_tracks(std::move(shown));
  }

  Player player;
  media::MediaWriter writer;
  std::size_t tracks;
};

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
    const media::Url url = receiving_.url();
    receiving_.receiver.live = url.is_network() || url.is_playlist();
    receiving_.receiver.late_join = true;
    receiving_.receiver.decodes = [](const media::ReceivedTrack&) { return true; };
    session_.emplace(
        url, Key::load(receiving_.key), receiving_.receiver, receiving_.input_options(),
        [this](media::Item item) { accept(std::move(item)); }, host());
    try {
      play();
    } catch (const Error&) {
      // Closing the window breaks the pipe.
      if (!screen_ || !screen_->player.has_ended(1)) throw;
    }
    const media::Receiver& receiver = session_->receiver();
    (receiver.has_loss() ? warn : note)(receiver.summary());
    return receiver.has_loss() ? Status::kLoss : Status::kDone;
  }

 private:
  void play() {
    bool closed = false;
    const auto idle = [&] {
      if (!screen_) return;
      closed = screen_->player.has_ended();
      if (!closed) screen_->writer.output().flush();
    };
    while (!interrupted() && !closed && session_->step(idle)) continue;
    if (interrupted() || closed) return;
    session_->finish(false);
    if (!screen_) throw Error("the broadcast holds no whole frame for this key", session_->receiver().summary());
    screen_->writer.finish();
    screen_->writer.output().commit();
    screen_->player.close_input();
    while (!interrupted() && !screen_->player.has_ended(0.1)) continue;
  }

  void accept(media::Item item) {
    if (item.track) return show(std::move(item));
    tracks_ = session_->receiver().tracks();
  }

  void show(media::Item item) {
    const bool on_link = session_->input().url().is_link();
    if (interrupted() || (on_link && !edge_.admit(item, session_->lag()))) return;
    // A player cannot take a track that begins late, so it gives way to a new one.
    if (!screen_ || tracks_.size() > screen_->tracks) screen_.emplace(program_, on_link, tracks_);
    screen_->writer.write(std::move(item));
  }

  ReceiveArguments receiving_;
  std::string program_;
  std::vector<media::ReceivedTrack> tracks_;
  std::optional<media::ReceiveSession> session_;
  media::LiveEdge edge_;
  std::optional<Screen> screen_;
};

}  // namespace

std::unique_ptr<Subcommand> play_command() { return std::make_unique<Play>(); }

}  // namespace mkmr::cli
