#include "mkmr/decryptor.hpp"

#include <deque>
#include <map>
#include <utility>

#include "core/base/clock.hpp"
#include "core/keyless/scanner.hpp"
#include "core/wire/wire_format.hpp"

namespace mkmr {

class Decryptor::Impl {
 public:
  Impl(const Key& key, DecryptorOptions options)
      : key_(key.clone()),
        options_(std::move(options)),
        scanner_(options_.parity_wait),
        admission_(options_, statistics) {
    if (!(options_.parity_wait >= 0)) throw Error("the wait for parity cannot be negative");
  }

  void push(Bytes bytes) {
    if (finished_) throw Error("the decryptor has already been finished");
    scanner_.set_time(read_clock(options_.clock));
    if (!admission_.failure()) scanner_.scan(bytes, std::bind_front(&Impl::take, this));
    scanner_.count_parity(statistics);
    for (const auto& [format, reader] : readers_) reader->deliver(false);
    give_up_if_foreign();
  }

  void flush(bool for_good) {
    scanner_.set_time(read_clock(options_.clock));
    for_good ? scanner_.flush() : scanner_.idle();
    while (auto segment = scanner_.next()) take(*segment);
    scanner_.count_parity(statistics);
    for (const auto& [format, reader] : readers_) reader->deliver(!scanner_.awaits_parity_cells());
  }

  void finish() {
    if (std::exchange(finished_, true)) return;
    flush(true);
    for (const auto& [format, reader] : readers_) reader->finish();
    profile ? admission_.finish() : admission_.fail(explain_nothing_accepted());
  }

  std::optional<Delivery> next() {
    if (deliveries_.empty()) {
      if (admission_.failure()) throw Error(*admission_.failure());
      return std::nullopt;
    }
    // Runs of different kinds may take turns, and each reader knows only of its own.
    const Delivery& front = deliveries_.front();
    if (std::exchange(announced_, front.tracks) != front.tracks && front.record)
      return Delivery{.run = front.run, .tracks = front.tracks, .timeline = front.timeline, .run_name = front.run_name};
    std::optional<Delivery> delivery(std::move(deliveries_.front()));
    deliveries_.pop_front();
    return delivery;
  }

  [[nodiscard]] bool has_loss() const { return admission_.has_loss(); }

  [[nodiscard]] bool is_revoked() const { return latest_reader_ != nullptr && latest_reader_->is_revoked(); }

  [[nodiscard]] std::vector<std::string> channels() const {
    return latest_reader_ != nullptr ? latest_reader_->channels() : std::vector<std::string>();
  }

  Statistics statistics;
  std::optional<Profile> profile;

 private:
  [[nodiscard]] Error explain_nothing_accepted() const {
    if (statistics.refused != 0) {
      return Error("no segment has a valid tag for this key: the broadcast was altered",
                   "get it from the sender again");
    }
    if (statistics.foreign != 0) {
      return Error("this key is not a recipient of the broadcast", "use a key that the sender listed");
    }
    return scanner_.explain_nothing_found();
  }

  void give_up_if_foreign() {
    if (!profile && options_.foreign_limit != 0 && statistics.foreign >= options_.foreign_limit &&
        !admission_.failure())
      admission_.fail(explain_nothing_accepted());
  }

  void take(Segment& segment) {
    if (admission_.failure()) return;
    const WireFormat& format = wire_format_of(segment);
    std::unique_ptr<WireReader>& reader = readers_[&format];
    if (!reader) reader = format.reader({key_, options_, statistics, admission_, deliveries_});
    // A sender has restarted in another format, whose records must not overtake these.
    if (WireReader* before = std::exchange(latest_reader_, reader.get()); before != nullptr && before != reader.get())
      before->deliver(false);
    const Profile claimed = segment.header().run.shape.profile;
    if (reader->push(segment)) profile = claimed;
    give_up_if_foreign();
  }

  Key key_;
  DecryptorOptions options_;
  bool finished_ = false;
  WireReader* latest_reader_ = nullptr;
  Scanner scanner_;
  Admission admission_;
  std::deque<Delivery> deliveries_;
  std::shared_ptr<const std::vector<Track>> announced_;
  std::map<const WireFormat*, std::unique_ptr<WireReader>> readers_;
};

Decryptor::Decryptor(const Key& key, const DecryptorOptions& options) : impl_(std::make_unique<Impl>(key, options)) {}
Decryptor::Decryptor(Decryptor&&) noexcept = default;
Decryptor& Decryptor::operator=(Decryptor&&) noexcept = default;
Decryptor::~Decryptor() = default;

void Decryptor::push(std::span<const std::uint8_t> bytes) { impl_->push(bytes); }
void Decryptor::flush() { impl_->flush(true); }
void Decryptor::idle() { impl_->flush(false); }
void Decryptor::finish() { impl_->finish(); }
std::optional<Delivery> Decryptor::next() { return impl_->next(); }
bool Decryptor::has_loss() const { return impl_->has_loss(); }
std::vector<std::string> Decryptor::channels() const { return impl_->channels(); }
bool Decryptor::is_revoked() const { return impl_->is_revoked(); }
std::optional<Profile> Decryptor::profile() const { return impl_->profile; }
const Statistics& Decryptor::statistics() const { return impl_->statistics; }

}  // namespace mkmr
