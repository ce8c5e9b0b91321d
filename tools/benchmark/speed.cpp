// The rows of docs/performance.md for the exact and paper profiles that are measured inside one process.

#include <openssl/evp.h>

#include <algorithm>
#include <cstring>
#include <utility>

#include "core/scheme/sampler.hpp"
#include "core/wire/segment/repair.hpp"
#include "filter/carrier/carrier.hpp"
#include "filter/media/records.hpp"
#include "filter/receive/receiver.hpp"
#include "filter/send/sender.hpp"
#include "mkmr/profile.hpp"
#include "tools/benchmark/products.hpp"

namespace mkmr::benchmark {
namespace {

using media::TrackFormat;

constexpr int kRounds = 40;

TrackFormat video(int width, int height, AVPixelFormat pixels = AV_PIX_FMT_YUV420P) {
  TrackFormat format;
  format.type = AVMEDIA_TYPE_VIDEO;
  format.time_base = AVRational{1, 25};
  format.frame_rate = AVRational{25, 1};
  format.width = width;
  format.height = height;
  format.format = pixels;
  return format;
}

TrackFormat stereo() {
  TrackFormat format;
  format.type = AVMEDIA_TYPE_AUDIO;
  format.sample_rate = 48000;
  format.time_base = AVRational{1, format.sample_rate};
  format.layout = "stereo";
  format.format = AV_SAMPLE_FMT_S16;
  return format;
}

// A running broadcast in which each recipient gets the same random frame again and again.
class Broadcast {
 public:
  Broadcast(std::size_t recipients, const TrackFormat& format, const EncryptorOptions& options) : format_(format) {
    for (std::size_t i = 0; i < recipients; ++i) keys_.push_back(Key::generate());
    record_.data.resize(media::unit_bytes(format) * (format.is_audio() ? 1024 : 1));
    random_bytes(record_.data);
    piece_.frame = media::to_frame(record_, format);
    std::vector<media::PairWithKey> rows;
    for (const Key& key : keys_) rows.push_back({key.clone(), {{}, concat(rows.size())}});
    const media::Host quiet;
    sender_.emplace(media::Schedule::prepare(rows, nullptr, quiet.warn),
                    media::SenderOptions{{.profile = options.profile, .threads = options.threads}}, carrier_, quiet);
    for (std::size_t i = 0; i < recipients; ++i) sender_->add_feed({media::InputId{i}, 0}, "input", {}, format);
  }

  // One frame for each recipient.
  void send_round() {
    for (std::size_t i = 0; i < keys_.size(); ++i) {
      sender_->write({media::InputId{i}, 0}, piece_);
      sender_->send(false);
    }
    ++piece_.frame->pts;
  }

  // The stream of the next round.
  std::vector<std::uint8_t> record_round() {
    recording_ = true;
    send_round();
    recording_ = false;
    return std::exchange(stream_, {});
  }

  void check(const media::Item& item) const {
    require(media::to_record(*item.frame, format_).data == record_.data, "decryption");
  }
  void finish() { sender_->finish(); }
  [[nodiscard]] const Key& key() const { return keys_[0]; }
  [[nodiscard]] double round_bytes() const { return static_cast<double>(record_.data.size() * keys_.size()); }
  Task task(int rounds = 1) {
    return [this, rounds] {
      for (int i = 0; i < rounds; ++i) send_round();
    };
  }

 private:
  TrackFormat format_;
  std::vector<Key> keys_;
  Record record_;
  media::Piece piece_;
  media::CarrierWriter carrier_{[this](media::Frame frame) {
    if (recording_)
      stream_.insert(stream_.end(), frame->data[0],
                     frame->data[0] + std::ptrdiff_t{frame->linesize[0]} * frame->height);
  }};
  std::optional<media::Sender> sender_;
  std::vector<std::uint8_t> stream_;
  bool recording_ = false;
};

std::string giga(double count, double seconds) { return figure(count / seconds / 1e9) + " G/s"; }

void compare_products(const std::vector<Multiplier>& all) {
  std::vector<Task> tasks(all.size());
  std::transform(all.begin(), all.end(), tasks.begin(), [](const Multiplier& one) { return one.multiply; });
  const std::vector<double> times = race(5 * kRounds, tasks);
  for (std::size_t i = 1; i < all.size(); ++i) {
    for (std::size_t entry = 0; entry < Matrices::kRows * Matrices::kColumns; ++entry) {
      const auto [row, column] = std::pair(entry / Matrices::kColumns, entry % Matrices::kColumns);
      require(all[i].result(row, column) == all[0].result(row, column), all[i].name);
    }
    const std::string measured =
        giga(Matrices::kMultiplications, times[0]) + " against " + giga(Matrices::kMultiplications, times[i]);
    print_row("kernel against " + all[i].name, measured, times[i] / times[0]);
  }
}

void seal_with_gcm(std::vector<std::uint8_t>& frame) {
  const std::unique_ptr<EVP_CIPHER_CTX, void (*)(EVP_CIPHER_CTX*)> cipher(EVP_CIPHER_CTX_new(), EVP_CIPHER_CTX_free);
  std::array<std::uint8_t, 44> key_and_nonce{};
  random_bytes(key_and_nonce);
  int size = 0;
  require(EVP_EncryptInit(cipher.get(), EVP_aes_256_gcm(), key_and_nonce.data(), &key_and_nonce[32]) == 1 &&
              EVP_EncryptUpdate(cipher.get(), frame.data(), &size, frame.data(), static_cast<int>(frame.size())) == 1 &&
              EVP_EncryptFinal(cipher.get(), frame.data(), &size) == 1,
          "AES-GCM");
}

void measure_video(const Multiplier& kernel) {
  constexpr int kProducts = 50;  // about as long as the encryptor's round
  const TrackFormat hd = video(1280, 720);
  Broadcast one(4, hd, {Profile::kExact, 1});
  Broadcast two(4, hd, {Profile::kExact, 2});
  Broadcast small(4, video(404, 228), {Profile::kExact, 1});
  Broadcast recorded(4, hd, {Profile::kExact, 2});
  std::vector<std::vector<std::uint8_t>> rounds(kRounds);
  std::generate(rounds.begin(), rounds.end(), [&] { return recorded.record_round(); });

  media::Receiver receiver(recorded.key(), {.threads = 1}, [](const std::string&) {});
  std::vector<media::Item> items;
  std::size_t next_round = 0;
  const Task decrypt = [&] {
    receiver.push(rounds[next_round++]);
    while (auto item = receiver.next()) {
      if (item->frame) items.push_back(std::move(*item));
    }
  };
  std::array<std::uint32_t, kBlockWords> block{};
  const Task check_repair_code = [&] {
    for (std::size_t at = 0; at < rounds[0].size(); at += kBlockBytes) {
      std::memcpy(block.data(), &rounds[0][at % (std::size_t{64} * kBlockBytes)], kBlockBytes);
      require(repair_block(block.data()) == 0, "repair");
    }
  };
  std::vector<std::uint8_t> frame(media::unit_bytes(hd));

  const auto t = race(kRounds, {one.task(), repeated(kProducts, kernel.multiply), two.task(), decrypt,
                                check_repair_code, small.task(10), repeated(4, [&] { seal_with_gcm(frame); })});
  require(items.size() == rounds.size(), "decryption");
  for (const media::Item& item : items) recorded.check(item);

  const double bytes = one.round_bytes();
  const double multiplications = bytes / 3 * Matrices::kInner;
  const double kernel_multiplications = kProducts * Matrices::kMultiplications;
  print_row("whole encryptor, one core, against the kernel",
            concat(megabytes(bytes, t[0]), ", ", giga(multiplications, t[0]), " against ",
                   giga(kernel_multiplications, t[1])),
            multiplications / t[0] / (kernel_multiplications / t[1]));
  print_row("two threads against one", megabytes(bytes, t[2]), t[0] / t[2]);
  print_row("time to decrypt one of four, against encrypting all", megabytes(bytes / 4, t[3]) + " of its own",
            t[3] / t[0]);
  print_row("repair's share of that decryption, on a clean stream",
            megabytes(static_cast<double>(rounds[0].size()), t[4]), t[4] / t[3]);
  print_row("time for a byte at ten times the frame area", megabytes(10 * small.round_bytes(), t[5]) + " at 404x228",
            t[0] / bytes / (t[5] / (10 * small.round_bytes())));
  print_row("AES-256-GCM for each track against the encryptor", megabytes(bytes, t[6]), t[0] / t[6]);
}

void measure_many_recipients() {
  Broadcast hundred(100, stereo(), {Profile::kExact});
  Broadcast thousand(1024, stereo(), {Profile::kExact});
  const auto t = race(kRounds / 2, {hundred.task(10), thousand.task()});
  print_row("time for a byte, 1024 audio recipients against 100",
            megabytes(thousand.round_bytes(), t[1]) + " against " + megabytes(10 * hundred.round_bytes(), t[0]),
            t[1] / thousand.round_bytes() / (t[0] / (10 * hundred.round_bytes())));
}

void measure_paper_example() {
  constexpr std::size_t kDimension = 1024;
  constexpr std::size_t kSampleColumns = 1024;  // of the plain loop, which takes the same time for each
  constexpr double kExampleColumns = 512 * 512;
  std::vector<Element> keys(kDimension * kDimension);
  std::vector<Element> columns(2 * kDimension);
  Sampler().uniform(keys);
  Sampler().uniform(columns);
  const Task plain = [&] {
    for (std::size_t i = 0; i < kSampleColumns; ++i) {
      plain_product(keys.data(), kDimension, kDimension, &columns[i % 2 * kDimension],
                    &columns[(i + 1) % 2 * kDimension]);
    }
  };
  const Task example = [] {
    Broadcast broadcast(4, video(512, 512, AV_PIX_FMT_GRAY8), {Profile::kPaper, 1});
    broadcast.send_round();
    broadcast.finish();
  };
  const auto t = race(3, {plain, example, plain});
  const double loop = std::min(t[0], t[2]) * kExampleColumns / kSampleColumns;
  print_row("the paper's example, four pictures, against its plain loop",
            concat(figure(t[1], 2), " s against ", figure(loop), " s"), loop / t[1]);
}

}  // namespace
}  // namespace mkmr::benchmark

int main() {
  try {
    mkmr::use_kernels(std::getenv("MKMR_SIMD"));
    const mkmr::benchmark::Matrices matrices;
    const auto all = mkmr::benchmark::multipliers(matrices);
    mkmr::benchmark::compare_products(all);
    mkmr::benchmark::measure_video(all[0]);
    mkmr::benchmark::measure_many_recipients();
    mkmr::benchmark::measure_paper_example();
  } catch (const std::exception& error) {
    std::cerr << "benchmark: " << error.what() << "\n";
    return 1;
  }
  return 0;
}
