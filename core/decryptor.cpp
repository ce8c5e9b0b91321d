#include "mkmr/decryptor.hpp"

#include <algorithm>
#include <deque>
#include <map>
#include <utility>

#include "core/base/thread_pool.hpp"
#include "core/records/run_screen.hpp"
#include "core/scheme/engine.hpp"
#include "core/stream/scanner.hpp"
#include "core/stream/sequencer.hpp"
#include "mkmr/error.hpp"

namespace mkmr {
namespace {

constexpr std::size_t kBatchPerWorker = 16;
constexpr std::size_t kScanBytes = std::size_t{1} << 16;

}  // namespace

class Decryptor::Impl {
 public:
  Impl(const Key& key, const DecryptorOptions& options)
      : key_(key.clone()),
        foreign_limit_(options.foreign_limit),
        admission_(options, statistics),
        screen_(key_, admission_,
                [this](VerifiedSegment segment, std::uint64_t first) { put_in_order(std::move(segment), first); }),
        sequencer_({options.reorder, options.late_join}, statistics,
                   [this](VerifiedSegment segment, const Arrival& arrival) { accept(std::move(segment), arrival); }),
        pool_(options.threads),
        engines_(pool_.size()),
        noisy_(kBatchPerWorker * pool_.size()),
        inbox_(options.decoder, deliveries_, &admission_) {}

  void push(Bytes bytes) {
    if (finished_) throw Error("the decryptor has already been finished");
    for (std::size_t size = 0; !bytes.empty() && !failure_; bytes = bytes.subspan(size)) {
      size = std::min(bytes.size(), kScanBytes);
      scanner_.push(bytes.first(size));
      scan();
    }
    decrypt_batch();
  }

  void flush() {
    scanner_.flush();
    scan();
    sequencer_.flush();
    decrypt_batch();
  }

  void finish() {
    if (std::exchange(finished_, true)) return;
    flush();
    if (!has_authentic_) return fail(explain_nothing_accepted());
    admission_.finish();
    if (admission_.failure()) fail(*admission_.failure());
  }

  [[nodiscard]] bool has_loss() const { return admission_.has_loss(); }

  std::optional<Delivery> next() {
    if (deliveries_.empty()) {
      if (failure_) throw Error(*failure_);
      return std::nullopt;
    }
    std::optional<Delivery> delivery(std::move(deliveries_.front()));
    deliveries_.pop_front();
    return delivery;
  }

  Statistics statistics;

 private:
  void fail(const Error& error) {
    if (!failure_) failure_ = error;
  }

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

  void scan() {
    while (auto segment = scanner_.next()) authenticate(std::move(*segment));
    statistics.rebuilt = scanner_.rebuilt_blocks();
  }

  void authenticate(Segment segment) {
    const Run run = segment.header().run;
    if (!tag_keys_ || tag_keys_->run() != run) tag_keys_.emplace(key_, run);
    const auto finder = place_finders_.try_emplace(run).first;
    VerifiedSegment::Verdict verdict{};
    auto verified = VerifiedSegment::verify(segment, *tag_keys_, verdict, finder->second);
    if (!finder->second.has_evidence()) place_finders_.erase(finder);
    if (verified) return screen(std::move(*verified));
    ++(verdict == VerifiedSegment::Verdict::kNotListed ? statistics.foreign : statistics.refused);
    if (!has_authentic_ && foreign_limit_ != 0 && statistics.foreign == foreign_limit_)
      fail(explain_nothing_accepted());
  }

  void screen(VerifiedSegment segment) {
    has_authentic_ = true;
    if (sequencer_.expects(segment.segment().header())) return put_in_order(std::move(segment), 0);
    decrypt_batch();  // the policy goes by the catalogues so far
    admission_.policy().may_refuse() ? screen_.push(std::move(segment)) : put_in_order(std::move(segment), 0);
  }

  void put_in_order(VerifiedSegment segment, std::uint64_t first) {
    const Header header = segment.segment().header();
    const bool repaired = segment.segment().repaired_bits != 0;
    sequencer_.push(header, repaired, std::move(segment), first);
  }

  void accept(VerifiedSegment segment, const Arrival& arrival) {
    const Header& header = segment.segment().header();
    if (failure_) return;
    if (arrival.starts_run) {
      decrypt_batch();
      row_keys_.emplace(key_, header.run);
      inbox_.start_run(arrival.run);
    }
    if (segment.rows() > row_keys_->prepared()) row_keys_->prepare(segment.rows(), key_sampler_);
    batch_.emplace_back(std::move(segment), arrival);
    if (batch_.size() == noisy_.size()) decrypt_batch();
  }

  void decrypt_batch() {
    pool_.run(batch_.size(), [this](std::size_t i, std::size_t worker) {
      batch_[i].first.decrypt(*row_keys_, engines_[worker], noisy_[i]);
    });
    for (std::size_t i = 0; i < batch_.size(); ++i) {
      auto& [verified, arrival] = batch_[i];
      const Header& header = verified.segment().header();
      admission_.pass_segment(header, arrival);
      inbox_.read(noisy_[i]);
      if (header.last) inbox_.end_run();
      scanner_.recycle(std::move(verified).release());
    }
    batch_.clear();
    if (admission_.failure()) fail(*admission_.failure());
  }

  Key key_;
  std::uint64_t foreign_limit_;
  bool finished_ = false;
  std::optional<Error> failure_;
  Scanner scanner_;
  std::optional<RecipientKeys> tag_keys_;     // for the run that the last header claimed
  std::map<Run, PlaceFinder> place_finders_;  // only for authentic runs that list the key's hint twice
  bool has_authentic_ = false;
  Admission admission_;
  RunScreen screen_;
  Sequencer<VerifiedSegment> sequencer_;
  std::optional<RecipientKeys> row_keys_;  // for the run being decrypted
  Sampler key_sampler_;
  ThreadPool pool_;
  std::vector<Engine> engines_;
  std::vector<std::pair<VerifiedSegment, Arrival>> batch_;
  std::vector<Secret<Element>> noisy_;
  std::deque<Delivery> deliveries_;
  Inbox inbox_;
};

Decryptor::Decryptor(const Key& key, const DecryptorOptions& options) : impl_(std::make_unique<Impl>(key, options)) {}
Decryptor::Decryptor(Decryptor&&) noexcept = default;
Decryptor& Decryptor::operator=(Decryptor&&) noexcept = default;
Decryptor::~Decryptor() = default;

void Decryptor::push(std::span<const std::uint8_t> bytes) { impl_->push(bytes); }
void Decryptor::flush() { impl_->flush(); }
void Decryptor::finish() { impl_->finish(); }
std::optional<Delivery> Decryptor::next() { return impl_->next(); }
bool Decryptor::has_loss() const { return impl_->has_loss(); }
const Statistics& Decryptor::statistics() const { return impl_->statistics; }

}  // namespace mkmr
