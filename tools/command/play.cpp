#include "filter/receive/live_edge.hpp"
#include "filter/receive/media_writer.hpp"
#include "filter/receive/playout.hpp"
#include "tools/command/console.hpp"
#include "tools/command/listening.hpp"
#include "tools/command/player.hpp"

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
    listening_.declare(arguments);
    arguments.choice<std::string>("--player", program_, {{"ffplay", "ffplay"}, {"mpv", "mpv"}},
                                  "The player (default: the first that is installed)");
  }

  Status run() override {
    program_ = Player::find(program_);
    const media::Url url = listening_.url();
    listening_.live = url.is_network() || url.is_playlist();
    listening_.decryptor.late_join = true;
    reception_.emplace(
        url, Key::load(listening_.key), listening_.decryptor_options(), listening_.tuner_options(),
        [this](media::Item item) { accept(std::move(item)); }, warn);
    playout_.emplace(
        reception_->receiver().statistics(), [this](media::Item item) { show(std::move(item)); }, warn);
    try {
      play();
    } catch (const Error&) {
      // Closing the window breaks the pipe.
      if (!screen_ || !screen_->player.has_ended(1)) throw;
    }
    const media::Receiver& receiver = reception_->receiver();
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
    while (!interrupted() && !closed && reception_->step(idle)) continue;
    if (interrupted() || closed) return;
    reception_->finish(false);
    playout_->finish();
    if (!screen_) throw Error("the broadcast holds no whole frame for this key", reception_->receiver().summary());
    screen_->writer.finish();
    screen_->writer.output().commit();
    screen_->player.close_input();
    while (!interrupted() && !screen_->player.has_ended(0.1)) continue;
  }

  void accept(media::Item item) {
    if (item.track) return playout_->write(std::move(item));
    tracks_ = media::Playout::decoded(reception_->receiver().tracks());
  }

  void show(media::Item item) {
    const bool on_link = reception_->tuner().url().is_link();
    if (interrupted() || (on_link && !edge_.admit(item, reception_->lag()))) return;
    // A player cannot take a track that begins late, so it gives way to a new one.
    if (!screen_ || tracks_.size() > screen_->tracks) screen_.emplace(program_, on_link, tracks_);
    screen_->writer.write(std::move(item));
  }

  Listening listening_;
  std::string program_;
  std::vector<media::ReceivedTrack> tracks_;
  std::optional<media::Reception> reception_;
  std::optional<media::Playout> playout_;
  media::LiveEdge edge_;
  std::optional<Screen> screen_;
};

}  // namespace

std::unique_ptr<Subcommand> play_command() { return std::make_unique<Play>(); }

}  // namespace mkmr::cli
