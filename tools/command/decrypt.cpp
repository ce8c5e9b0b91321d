#include <thread>

#include "filter/receive/media_writer.hpp"
#include "filter/transport/broadcast_reader.hpp"
#include "filter/transport/producer.hpp"
#include "tools/command/commands.hpp"
#include "tools/command/console.hpp"

namespace mkmr::cli {
namespace {

constexpr std::chrono::milliseconds kSilence{150};  // after which a missing segment is not merely late
constexpr std::size_t kQueuedChunks = 8;
constexpr std::size_t kQueuedDatagrams = 16384;

// No bytes means that the sender has hung up.
struct Chunk {
  std::vector<std::uint8_t> bytes;
  std::optional<double> progress;
};

void read_connection(const media::Url& url, media::Producer<Chunk>& output) {
  media::BroadcastReader reader(url, output.when_stopping());
  for (Bytes bytes; !output.stopping() && !(bytes = reader.read()).empty();) {
    output.emit({{bytes.begin(), bytes.end()}, reader.progress()});
  }
}

// TCP and SRT are opened again and again, until the reading side has waited long enough.
void read_broadcast(const media::Url& url, media::Producer<Chunk>& output) {
  read_connection(url, output);
  if (!url.is_link() || url.protocol() == "udp") return;
  while (!output.stopping()) {
    output.emit({});
    try {
      read_connection(url, output);
    } catch (const Error&) {
      std::this_thread::sleep_for(kSilence);
    }
  }
}

DecryptorOptions decryptor_options(const DecryptOptions& given, const media::Url& url) {
  DecryptorOptions options = url.is_live() ? DecryptorOptions() : kForRecordings;
  options.threads = given.threads;
  options.decoder = given.decoder;
  options.strict = given.strict;
  return options;
}

class Decryption {
 public:
  explicit Decryption(const DecryptOptions& options)
      : url_(options.input, media::Url::Direction::kRead),
        wait_(options.wait),
        writer_(options.output, {options.video_codec, options.audio_codec}, std::array{options.input, options.key},
                host()),
        receiver_(Key::load(options.key), decryptor_options(options, url_), warn) {}

  Status run() {
    try {
      receive();
      // Someone who stops listening has not lost the end.
      if (interrupted()) {
        receiver_.decryptor().flush();
      } else {
        receiver_.decryptor().finish();
      }
      deliver();
    } catch (const Error&) {
      writer_.salvage();
      throw;
    }
    if (!writer_.has_media()) {
      throw Error(interrupted() ? "stopped before the first frame" : "the broadcast holds no whole frame for this key",
                  receiver_.summary());
    }
    writer_.finish();
    writer_.output().commit();
    (receiver_.has_loss() ? warn : note)(receiver_.summary());
    return receiver_.has_loss() || writer_.has_loss() ? Status::kLoss : Status::kDone;
  }

 private:
  void receive() {
    media::Doorbell doorbell;
    media::Producer<Chunk> reader(url_.is_datagram() ? kQueuedDatagrams : kQueuedChunks, doorbell,
                                  [this](auto& output) { read_broadcast(url_, output); });
    Progress progress;
    double bytes = 0;
    bool hung_up = false;
    Clock::time_point last_data = Clock::now();
    while (!interrupted() && !reader.exhausted()) {
      if (const auto chunk = reader.take()) {
        hung_up = chunk->bytes.empty();
        if (!hung_up) last_data = Clock::now();
        receiver_.decryptor().push(chunk->bytes);
        progress.update(bytes += static_cast<double>(chunk->bytes.size()), chunk->progress);
      } else {
        if (url_.is_live()) writer_.output().flush();
        if (!reader.exhausted()) doorbell.wait(kSilence);
        if (url_.is_live() && Clock::now() - last_data >= kSilence) receiver_.decryptor().flush();
        const bool sender_left = hung_up || (url_.is_link() && receiver_.decryptor().statistics().ended);
        if (sender_left && seconds_since(last_data) > wait_) return;
      }
      deliver();
    }
  }

  void deliver() {
    while (auto item = next_item()) {
      if (item->track) {
        writer_.write(std::move(*item));
      } else {
        writer_.set_tracks(receiver_.tracks());
      }
    }
  }

  std::optional<media::Item> next_item() {
    try {
      return receiver_.next();
    } catch (const Error& error) {
      throw media::named(url_.quoted(), error);
    }
  }

  media::Url url_;
  double wait_;
  media::MediaWriter writer_;
  media::Receiver receiver_;
};

}  // namespace

Status run(const DecryptOptions& options) {
  if (options.decoder == Decoder::kPublished) warn(media::kPublishedDecoderWarning);
  return Decryption(options).run();
}

}  // namespace mkmr::cli
