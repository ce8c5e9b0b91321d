#include "core/wire/cells/cell_sealer.hpp"

#include <utility>

#include "core/base/prefetch.hpp"
#include "mkmr/error.hpp"

namespace mkmr::cells {
namespace {

// With more than one thread: enough that they seldom wait for each other.
constexpr std::size_t kJobsPerWorker = 24;
// A signature takes as long as 30 cells without, so that even one record's are worth sharing out.
constexpr std::size_t kSignaturesPerJob = 4;

// Parts of single rows lie one after another, and the cipher takes them column by column.
void interleave_rows(const KindRules& rules, std::uint8_t* cell) {
  if (rules.places == 1) return;
  Secret<std::uint8_t> parts;
  parts.assign(cell, cell + kMaxPartBytes);
  for (std::size_t i = 0; i < rules.columns * kCellRows; ++i)
    std::copy_n(&parts[i % kCellRows * rules.part_bytes() + 3 * (i / kCellRows)], 3, cell + 3 * i);
}

}  // namespace

class CellSealer::Worker {
 public:
  // Owner after owner, so that each needs one product.
  void seal(const Salt& salt, Job& job) {
    const std::size_t count = job.cells.size();
    std::array<bool, kCellsPerPolynomial> done{};
    for (std::size_t first = 0; first < count; ++first) {
      const Planned& lead = job.cells[first];
      if (done[first]) continue;
      if (!has_one_owner(lead)) {
        seal_batch(salt, job, first, 1);
        continue;
      }
      for (std::size_t from = first, to = first; from < count; from = to = std::max(to, from + 1)) {
        while (to < std::min(count, from + kCellsAbreast) && job.cells[to].kind == lead.kind &&
               job.cells[to].owners[0] == lead.owners[0])
          done[to++] = true;
        if (to != from) seal_batch(salt, job, from, to - from);
      }
    }
  }

 private:
  static bool has_one_owner(const Planned& cell) {
    return rules_of(cell.kind).places == 1 && cell.owners[0] != nullptr;
  }

  // A batch stays in the first-level cache from its bytes to its repair code. Each step takes all its cells, since a
  // step that reads what has only just been written must wait for that.
  void seal_batch(const Salt& salt, Job& job, std::size_t first, std::size_t count) {
    const std::span planned = std::span(job.cells).subspan(first, count);
    const KindRules& rules = rules_of(planned[0].kind);
    const CellCipher::Cells cells{job.first + first, count, rules.columns, elements_.data()};
    const std::uint8_t* next =
        job.plaintext.write_to(first * kMaxPartBytes, MutableBytes(plain_).first(count * kMaxPartBytes));
    interleave_rows(rules, plain_.data());
    cipher_.add_noise(plain_, std::span(elements_).first(round_up(count * kCellElements, kMessageBatch)));
    has_one_owner(planned[0]) ? cipher_.encrypt(*planned[0].owners[0], cells)
                              : cipher_.encrypt_rows(salt, planned[0].owners, cells);

    const auto cell = [&](std::size_t i) { return Cell(&job.words[(first + i) * kCellWords], kCellWords); };
    for (std::size_t i = 0; i < count; ++i) {
      write_header(cell(i), salt, cells.first + i, planned[i].kind, planned[i].last);
      pack(&elements_[i * kCellElements], cell(i));
      write_hints(cell(i), cells.first + i, planned[i]);
    }
    if (has_one_owner(planned[0])) prepare_tags(*planned[0].owners[0], cells);
    // Tags leave the way to memory idle, so the next batch's bytes come meanwhile.
    for (std::size_t i = 0; i < count; ++i) {
      if (next != nullptr) prefetch(next, i * kMaxPartBytes, kMaxPartBytes);
      write_tags(cell(i), cells.first + i, planned[i]);
      if (planned[i].kind == Kind::kProgramme) sign(cell(i), planned[i].signer);
    }
    for (std::size_t i = 0; i < count; ++i) write_checksum(cell(i));
    protect_blocks({cell(0).data(), count * kCellWords});
  }

  void write_hints(Cell cell, std::uint64_t number, const Planned& planned) {
    for (std::size_t place = 0; place < rules_of(planned.kind).places; ++place) {
      const OwnerKeys* owner = planned.owners[place];
      std::uint32_t hint = 0;
      if (owner == nullptr) cipher_.fill_secretly(mutable_bytes_of(std::span(&hint, 1)));
      write_hint(cell, place, owner != nullptr ? hints_.of(owner->serial(), owner->hint_seed(), number) : hint);
    }
  }

  Gmac& mac_of(const OwnerKeys& owner) {
    if (std::exchange(mac_owner_, owner.serial()) != owner.serial()) mac_.set_key(owner.tag_key());
    return mac_;
  }

  void prepare_tags(const OwnerKeys& owner, const CellCipher::Cells& cells) {
    std::array<Gmac::Nonce, kCellsAbreast> nonces;
    for (std::size_t i = 0; i < cells.count; ++i) nonces[i] = nonce_of(cells.first + i, 0);
    mac_of(owner).expect(std::span(nonces).first(cells.count));
  }

  void write_tags(Cell cell, std::uint64_t number, const Planned& planned) {
    const std::size_t places = rules_of(planned.kind).places;
    std::array<Gmac::Tag, kCellRows> tags;
    for (std::size_t place = 0; place < places; ++place) {
      const OwnerKeys* owner = planned.owners[place];
      if (owner == nullptr) {
        cipher_.fill_secretly(mutable_bytes_of(tags[place]));
        continue;
      }
      tags[place] = mac_of(*owner).tag(nonce_of(number, place), bytes_of(cell));
    }
    for (std::size_t place = 0; place < places; ++place) write_tag(cell, place, tags[place]);
  }

  // Random bytes would not pass for a signature, so a dummy gets one under a key that nobody learns.
  void sign(Cell cell, const Signer* signer) {
    if (signer == nullptr && !dummy_signer_) dummy_signer_.emplace();
    write_signature(cell, (signer != nullptr ? *signer : *dummy_signer_).sign(bytes_of(cell)));
  }

  std::optional<Signer> dummy_signer_;
  CellCipher cipher_;
  Secret<Element> elements_{round_up(kCellsAbreast * kCellElements, kMessageBatch)};
  Secret<std::uint8_t> plain_{3 * elements_.size() + 4};
  Hints hints_;
  Gmac mac_;
  std::uint64_t mac_owner_ = 0;
};

CellSealer::CellSealer(PacketSink sink, unsigned threads) : sink_(std::move(sink)), pool_(threads) {}
CellSealer::~CellSealer() = default;

void CellSealer::start_run() {
  Salt salt{};
  random_bytes(std::span(salt).first(kCellSaltBytes));
  start_run(salt, 0);
}

void CellSealer::start_run(const Salt& salt, std::uint64_t first_number) {
  salt_ = salt;
  next_number_ = first_number;
  key_sampler_.emplace();
  workers_.resize(pool_.size());
}

CellSealer::Job& CellSealer::open_job() {
  if (jobs_in_use_ != 0 && next_number_ % kCellsPerPolynomial != 0) {
    Job& last = jobs_[jobs_in_use_ - 1];
    if (pool_.size() == 1 || last.signatures < kSignaturesPerJob) return last;
  }
  if (jobs_in_use_ == (pool_.size() == 1 ? 1 : kJobsPerWorker * pool_.size())) send();
  if (jobs_in_use_ == jobs_.size()) jobs_.emplace_back();
  Job& job = jobs_[jobs_in_use_++];
  job.first = next_number_;
  job.cells.clear();
  job.signatures = 0;
  job.plaintext.clear();
  return job;
}

// After an exception, parts have been taken that never went out, and a cell may be half planned.
void CellSealer::begin_step() {
  if (std::exchange(in_step_, true)) throw Error("the broadcast has failed before", "make a new encryptor");
}

void CellSealer::add(Kind kind, std::span<const Place> places) {
  if (next_number_ == kMaxCells) throw Error("the run has used up its cells", "start a new broadcast");
  const KindRules& rules = rules_of(kind);
  Job& job = open_job();
  begin_step();
  Planned planned{kind, {}};
  for (std::size_t place = 0; place < places.size(); ++place) {
    planned.owners[place] = places[place].keys;
    planned.signer = places[place].signer;
    planned.programme = places[place].programme;
    places[place].keys->derive_rows(kCellRows / rules.places, *key_sampler_);
    places[place].write_part(
        {job.plaintext, job.cells.size() * kMaxPartBytes + place * rules.part_bytes(), rules.part_bytes()});
  }
  job.cells.push_back(planned);
  job.signatures += kind == Kind::kProgramme ? 1 : 0;
  ++next_number_;
  in_step_ = false;
}

void CellSealer::hand_on(Job& job) const {
  job.plaintext.clear();
  for (std::size_t from = 0, to = 0; from < job.cells.size(); from = to) {
    const std::optional<std::uint32_t> programme = job.cells[from].programme;
    while (to < job.cells.size() && job.cells[to].programme == programme) ++to;
    sink_(
        {bytes_of(job.words).subspan(from * kCellBytes, (to - from) * kCellBytes), kCellBytes, true, true, programme});
  }
}

void CellSealer::send() {
  begin_step();
  const auto seal = [this](std::size_t i, std::size_t worker) {
    if (!workers_[worker]) workers_[worker] = std::make_unique<Worker>();
    workers_[worker]->seal(salt_, jobs_[i]);
  };
  pool_.run_in_order(std::exchange(jobs_in_use_, 0), seal, [this](std::size_t i) { hand_on(jobs_[i]); });
  in_step_ = false;
}

void CellSealer::end_run() {
  jobs_[jobs_in_use_ - 1].cells.back().last = true;
  send();
  workers_.clear();
  jobs_.clear();
  key_sampler_.reset();
}

}  // namespace mkmr::cells
