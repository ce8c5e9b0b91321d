#include "filter/receive/media_writer.hpp"
#include "filter/receive/reception.hpp"
#include "tools/command/console.hpp"
#include "tools/command/subcommand.hpp"

namespace mkmr::cli {
namespace {

class Decrypt : public Subcommand {
 public:
  Decrypt()
      : Subcommand("decrypt", "Decrypt one recipient's tracks",
                   "  mkmr decrypt -k alice.key -o alice.nut broadcast.nut\n"
                   "  mkmr decrypt -k bob.key -o - udp://127.0.0.1:5000 | ffplay -") {}

  void declare(Arguments& arguments) override {
    arguments.broadcast(input_);
    arguments.key(key_, Need::kRequired);
    arguments.output(output_, "Where to write; .nut and - are exact copies");
    arguments.text("-f,--format", output_.format, "FFmpeg's muxer, whatever the name");
    arguments.text("--video-codec", encoders_.video, "FFmpeg's encoder for video; also -c:v");
    arguments.text("--audio-codec", encoders_.audio, "FFmpeg's encoder for sound; also -c:a");
    arguments.choice("--decoder", decryptor_.decoder, {{"exact", Decoder::kExact}, {"published", Decoder::kPublished}},
                     "For the paper profile's pixels; 'published' leaks noise, which weakens the key");
    arguments.flag("--strict", decryptor_.strict, "Stop at the first lost segment");
    arguments.number("--wait", tuner_.wait, 0, 1e9, "Seconds to wait for a network sender to come back (default: 5)");
    arguments.threads(decryptor_.threads);
  }

  Status run() override {
    if (decryptor_.decoder == Decoder::kPublished) warn(media::kPublishedDecoderWarning);
    media::MediaWriter writer(output_, encoders_, std::array{input_, key_}, host());
    std::optional<media::Reception> reception;
    const auto write = [&](media::Item item) {
      if (!item.track) return writer.set_tracks(reception->receiver().tracks());
      writer.write(std::move(item));
    };
    reception.emplace(media::Url(input_, media::Url::Direction::kRead), Key::load(key_), decryptor_, tuner_, write,
                      warn);
    try {
      Progress progress;
      while (!interrupted() && reception->step([&] { writer.output().flush(); })) {
        progress.update(static_cast<double>(reception->tuner().bytes()), reception->tuner().progress());
      }
      reception->finish(interrupted());
    } catch (const Error&) {
      writer.salvage();
      throw;
    }

    const media::Receiver& receiver = reception->receiver();
    if (!writer.has_media()) {
      throw Error(interrupted() ? "stopped before the first frame" : "the broadcast holds no whole frame for this key",
                  receiver.summary());
    }
    writer.finish();
    writer.output().commit();
    (receiver.has_loss() ? warn : note)(receiver.summary());
    return receiver.has_loss() || writer.has_loss() ? Status::kLoss : Status::kDone;
  }

 private:
  std::string input_;
  std::string key_;
  OutputOptions output_;
  media::EncoderOptions encoders_;
  DecryptorOptions decryptor_{.threads = 0};
  media::TunerOptions tuner_;
};

}  // namespace

std::unique_ptr<Subcommand> decrypt_command() { return std::make_unique<Decrypt>(); }

}  // namespace mkmr::cli
