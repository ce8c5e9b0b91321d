#include <map>
#include <utility>

#include "core/base/thread_pool.hpp"
#include "core/records/run_screen.hpp"
#include "core/wire/rows/row_format.hpp"
#include "core/wire/rows/slice_reader.hpp"
#include "core/wire/rows/tags.hpp"
#include "core/wire/segment/sequencer.hpp"

namespace mkmr::rows {
namespace {

constexpr std::size_t kBatchPerWorker = 16;
constexpr std::size_t kSpareSegments = 64;

// A segment is verified, screened if its run is new, put in order, and decrypted with others in a batch.
class RowReader : public WireReader {
 public:
  explicit RowReader(const Shared& shared)
      : shared_(shared),
        screen_(shared.admission, std::bind_front(&RowReader::trial_reader, this),
                [this](VerifiedSegment segment, std::uint64_t first) { put_in_order(std::move(segment), first); }),
        sequencer_({shared.options.reorder, shared.options.late_join}, shared.statistics,
                   [this](VerifiedSegment segment, const Arrival& arrival) { accept(std::move(segment), arrival); }),
        pool_(shared.options.threads),
        engines_(pool_.size()),
        noisy_(kBatchPerWorker * pool_.size()),
        slices_(shared.options.decoder, shared.deliveries, &shared.admission) {}

  bool push(Segment& segment) override {
    const Run run = segment.header().run;
    if (!tag_keys_ || tag_keys_->run() != run) tag_keys_.emplace(shared_.key, run);
    const auto finder = row_finders_.try_emplace(run).first;
    VerifiedSegment::Verdict verdict{};
    auto verified = VerifiedSegment::verify(segment, *tag_keys_, verdict, finder->second);
    if (!finder->second.has_evidence()) row_finders_.erase(finder);
    if (verified) {
      screen(std::move(*verified));
      segment = take_spare();
    } else {
      ++(verdict == VerifiedSegment::Verdict::kNotListed ? shared_.statistics.foreign : shared_.statistics.refused);
    }
    return verified.has_value();
  }

  void deliver(bool stop_waiting) override {
    if (stop_waiting) sequencer_.flush();
    decrypt_batch();
  }

 private:
  Segment take_spare() {
    if (spare_.empty()) return {};
    Segment segment = std::move(spare_.back());
    spare_.pop_back();
    return segment;
  }

  void screen(VerifiedSegment segment) {
    if (sequencer_.expects(segment.segment().header())) return put_in_order(std::move(segment), 0);
    decrypt_batch();  // the policy goes by the catalogues so far
    const Header header = segment.segment().header();
    screen_.must_screen(header.run) ? screen_.push(header, std::move(segment)) : put_in_order(std::move(segment), 0);
  }

  RunScreen<VerifiedSegment>::Reader trial_reader(const Run& run, std::deque<Delivery>& output, Inbox::Judge& judge) {
    return [this, keys = std::make_shared<RecipientKeys>(shared_.key, run),
            reader = std::make_shared<SliceReader>(Decoder::kExact, output, &judge)](const VerifiedSegment& segment) {
      if (segment.rows() > keys->prepared()) keys->prepare(segment.rows(), key_sampler_);
      segment.decrypt(*keys, engines_[0], noisy_[0]);
      reader->read(noisy_[0]);
    };
  }

  void put_in_order(VerifiedSegment segment, std::uint64_t first) {
    const Header header = segment.segment().header();
    const bool repaired = segment.segment().repaired_bits != 0;
    sequencer_.push(header, repaired, std::move(segment), first);
  }

  void accept(VerifiedSegment segment, const Arrival& arrival) {
    if (shared_.admission.failure()) return;
    if (arrival.starts_run) {
      decrypt_batch();
      row_keys_.emplace(shared_.key, segment.segment().header().run);
      slices_.start_run(arrival.run);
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
      shared_.admission.pass_segment(header, arrival);
      slices_.read(noisy_[i]);
      if (header.last) slices_.end_run();
      if (spare_.size() < kSpareSegments) spare_.push_back(std::move(verified).release());
    }
    batch_.clear();
  }

  Shared shared_;
  std::optional<RecipientKeys> tag_keys_;  // for the run that the last header claimed
  std::map<Run, RowFinder> row_finders_;   // only for authentic runs that list the key's hint twice
  RunScreen<VerifiedSegment> screen_;
  Sequencer<VerifiedSegment> sequencer_;
  std::optional<RecipientKeys> row_keys_;  // for the run being decrypted
  Sampler key_sampler_;
  ThreadPool pool_;
  std::vector<Engine> engines_;
  std::vector<std::pair<VerifiedSegment, Arrival>> batch_;
  std::vector<Secret<Element>> noisy_;
  std::vector<Segment> spare_;
  SliceReader slices_;
};

}  // namespace

std::unique_ptr<WireReader> make_reader(const WireReader::Shared& shared) {
  return std::make_unique<RowReader>(shared);
}

}  // namespace mkmr::rows
