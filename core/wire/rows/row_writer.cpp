#include <algorithm>
#include <utility>

#include "core/base/thread_pool.hpp"
#include "core/records/elements.hpp"
#include "core/wire/rows/layout.hpp"
#include "core/wire/rows/roster.hpp"
#include "core/wire/rows/row_format.hpp"
#include "core/wire/rows/row_shares.hpp"
#include "core/wire/rows/slice_queue.hpp"
#include "core/wire/rows/tags.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr::rows {
namespace {

// Large enough that threads seldom wait for each other, and small enough to stay in the cache.
constexpr std::size_t kBatchWordsPerWorker = std::size_t{1} << 20;

// The fragments are in order of position.
void write_messages(std::span<const Fragment> fragments, std::span<Element> messages) {
  constexpr Element kPadding = above_noise(kPaddingChannel);
  std::size_t written = 0;
  for (const Fragment& fragment : fragments) {
    std::fill(messages.data() + written, messages.data() + fragment.position, kPadding);
    written = fragment.write(messages);
  }
  std::fill(messages.data() + written, messages.data() + messages.size(), kPadding);
}

class RowWriter : public WireWriter {
 public:
  RowWriter(std::span<const Key> keys, PacketSink sink, const EncryptorOptions& options)
      : options_(options), sink_(std::move(sink)), pool_(options.threads), workers_(pool_.size()) {
    Roster roster = Roster::draw(options.profile, keys);
    const RunId id = RunId::first(roster.run.salt);
    start_run(keys, std::move(roster), id);
  }

  Outbox& outbox(std::size_t recipient) override {
    if (recipient >= outboxes_.size()) throw Error(concat("there is no recipient ", recipient));
    return outboxes_[recipient];
  }
  void encrypt() override { send(Amount::kFullSegments); }
  void flush() override { send(Amount::kEverything); }
  void finish() override { end_run({}); }
  [[nodiscard]] bool is_finished() const override { return ended_; }

  void change_recipients(std::span<const Key> keys) override {
    if (id_.index == UINT32_MAX) throw Error("the recipients have changed too often", "start a new broadcast");
    Roster roster = Roster::draw(options_.profile, keys);
    end_run(keys);
    start_run(keys, std::move(roster), {id_.origin, id_.index + 1});
  }

 private:
  enum class Amount { kFullSegments, kEverything, kEverythingAndEnd };

  void end_run(std::span<const Key> staying) {
    for (std::size_t i = 0; i < keys_.size(); ++i) {
      outboxes_[i].end_run(std::find(staying.begin(), staying.end(), keys_[i]) != staying.end());
    }
    send(Amount::kEverythingAndEnd);
    // The workers' buffers and AES states hold row keys and noise, and the keys that made them.
    roster_.keys.clear();
    workers_ = std::vector<Worker>(workers_.size());
    if (staying.empty()) keys_.clear();
  }

  void send(Amount amount) {
    while (const std::size_t count = plan_batch(amount)) {
      const std::span batch = std::span(plans_).first(count);
      prepare_keys(batch);
      group_in_step(batch);
      const auto job = [this](std::size_t i, std::size_t worker) { encrypt_group(groups_[i], workers_[worker]); };
      pool_.run_in_order(groups_.size(), job, std::bind_front(&RowWriter::send_group, this));
    }
  }

  struct Plan {
    Segment segment;
    std::vector<std::size_t> shares;  // by place
    std::vector<Fragment> fragments;
  };
  struct Worker {
    Engine engine;
    Sampler key_sampler;
    std::vector<const RowKey*> keys;
    std::vector<Chain> chains;
    std::vector<Segment*> segments;
  };

  void start_run(std::span<const Key> keys, Roster roster, const RunId& id) {
    std::vector<Key> copies;
    std::vector<SliceQueue> outboxes;
    for (const Key& key : keys) {
      const auto before = std::find(keys_.begin(), keys_.end(), key);
      outboxes.push_back(before == keys_.end() ? SliceQueue(options_.clock)
                                               : std::move(outboxes_[before - keys_.begin()]));
      outboxes.back().start_run(id);
      copies.push_back(key.clone());
    }
    keys_ = std::move(copies);
    outboxes_ = std::move(outboxes);
    roster_ = std::move(roster);
    id_ = id;
    sequence_ = 0;
    ended_ = false;
  }

  [[nodiscard]] bool has_waiting() const {
    return std::any_of(outboxes_.begin(), outboxes_.end(), [](const SliceQueue& outbox) { return outbox.need() != 0; });
  }

  std::size_t plan_batch(Amount amount) {
    const std::size_t full_words = roster_.run.shape.rows * roster_.run.shape.full_columns();
    const std::size_t limit =
        pool_.size() * std::max(Engine::column_step(roster_.run.shape), kBatchWordsPerWorker / full_words);
    std::size_t count = 0;
    for (; count < limit && has_waiting(); ++count) {
      if (count == plans_.size()) plans_.emplace_back();
      if (!plan_segment(amount, plans_[count])) break;
    }
    return count;
  }

  bool plan_segment(Amount amount, Plan& plan) {
    needs_.clear();
    for (const std::size_t recipient : roster_.recipients) needs_.push_back(outboxes_[recipient].need());
    const std::size_t columns = share_rows(roster_.run.shape, needs_, amount != Amount::kFullSegments, plan.shares);
    if (columns == 0) return false;
    plan.fragments.clear();
    for (std::size_t i = 0, row = 0; i < outboxes_.size(); row += plan.shares[i++]) {
      outboxes_[roster_.recipients[i]].take(row * columns, plan.shares[i] * columns, plan.fragments);
    }
    ended_ = amount == Amount::kEverythingAndEnd && !has_waiting();
    plan.segment.start_writing(with_size({roster_.run, sequence_++, ended_, columns, outboxes_.size()}));
    return true;
  }

  void prepare_keys(std::span<const Plan> batch) {
    std::size_t prepared = 0;
    for (const RecipientKeys& keys : roster_.keys) prepared += keys.prepared();
    const std::size_t limit = roster_.run.shape.rules().max_prepared_rows;
    changes_.clear();
    for (std::size_t i = 0; i < roster_.keys.size(); ++i) {
      std::size_t rows = prepared > limit ? 0 : roster_.keys[i].prepared();
      for (const Plan& plan : batch) rows = std::max(rows, plan.shares[i]);
      if (rows != roster_.keys[i].prepared()) changes_.emplace_back(i, rows);
    }
    pool_.run(changes_.size(), [this](std::size_t i, std::size_t worker) {
      roster_.keys[changes_[i].first].prepare(changes_[i].second, workers_[worker].key_sampler);
    });
  }

  void group_in_step(std::span<Plan> batch) {
    const std::size_t widest =
        std::min(Engine::chains_in_step(roster_.run.shape), divide_up(batch.size(), pool_.size()));
    groups_.clear();
    for (std::size_t count = 0; !batch.empty(); batch = batch.subspan(count)) {
      const auto like_first = [&](const Plan& plan) {
        return plan.shares == batch[0].shares && plan.segment.header().columns == batch[0].segment.header().columns;
      };
      for (count = 1; count < std::min(widest, batch.size()) && like_first(batch[count]);) ++count;
      groups_.push_back(batch.first(count));
    }
  }

  void send_group(std::size_t group) {
    for (Plan& plan : groups_[group]) {
      plan.fragments.clear();
      sink_({plan.segment.bytes()});
    }
  }

  void encrypt_group(std::span<Plan> group, Worker& worker) const {
    worker.keys.clear();
    for (std::size_t i = 0; i < roster_.keys.size(); ++i) {
      for (std::size_t row = 0; row < group[0].shares[i]; ++row) worker.keys.push_back(roster_.keys[i].row(row));
    }
    worker.chains.clear();
    worker.segments.clear();
    for (Plan& plan : group) {
      const std::span elements = payload(plan.segment);
      write_messages(plan.fragments, elements);
      worker.chains.push_back({plan.segment.header().sequence, elements.data(), elements.data()});
      worker.segments.push_back(&plan.segment);
    }
    worker.engine.encrypt(roster_.run, worker.keys, group[0].segment.header().columns, worker.chains);
    seal(worker.segments, roster_.keys, group[0].shares);
    for (Plan& plan : group) plan.segment.protect();
  }

  EncryptorOptions options_;
  PacketSink sink_;
  Roster roster_;
  RunId id_;
  std::vector<Key> keys_;
  std::vector<SliceQueue> outboxes_;
  std::uint64_t sequence_ = 0;
  bool ended_ = false;
  ThreadPool pool_;
  std::vector<Worker> workers_;

  // Kept for their memory.
  std::vector<Plan> plans_;
  std::vector<std::span<Plan>> groups_;
  std::vector<std::size_t> needs_;
  std::vector<std::pair<std::size_t, std::size_t>> changes_;
};

}  // namespace

std::unique_ptr<WireWriter> make_writer(std::span<const Key> keys, PacketSink sink, const EncryptorOptions& options) {
  return std::make_unique<RowWriter>(keys, std::move(sink), options);
}

}  // namespace mkmr::rows
