#include "core/records/inbox.hpp"

#include <utility>

namespace mkmr {
namespace {

constexpr std::size_t kMaxEarlyRecords = 4096;
constexpr std::size_t kMaxEarlyBytes = std::size_t{64} << 20;

}  // namespace

void Inbox::start_run(std::uint64_t run) {
  run_ = run;
  early_.clear();
  early_bytes_ = 0;
  tracks_ = nullptr;
  editions_.clear();
}

const Track* Inbox::track_of(const RecordHeader& header) const {
  static const Track plain_bytes;
  if (header.channel == kCatalogueChannel) return &plain_bytes;
  const std::size_t track = header.channel - kFirstTrackChannel;
  return track < editions_.size() && editions_[track] == header.edition ? &(*tracks_)[track] : nullptr;
}

bool Inbox::take_now(GatheredRecord& record) {
  if (record.header.channel == kPaddingChannel) return true;
  const Track* track = track_of(record.header);
  if (record.header.channel == kCatalogueChannel) {
    if (const auto whole = assemble(record, *track); whole && whole->gaps.empty()) read_catalogue(*whole->record);
    return true;
  }
  if (track == nullptr || !early_.empty()) return false;
  deliver(record, *track, false);
  return true;
}

void Inbox::keep(std::unique_ptr<GatheredRecord> record) {
  early_bytes_ += record->memory();
  early_.push_back(std::move(record));
  for (; early_.size() > kMaxEarlyRecords || early_bytes_ > kMaxEarlyBytes; early_.pop_front())
    early_bytes_ -= early_.front()->memory();
}

std::optional<Delivery> Inbox::assemble(GatheredRecord& gathered, const Track& track) {
  const RecordHeader& header = gathered.header;
  Record record{{}, header.pts, header.dts, header.duration, header.flags};
  auto gaps = gathered.assemble(track, allowance_, record.data);
  if (!gaps) return std::nullopt;
  return Delivery{run_,          tracks_,           static_cast<std::size_t>(header.channel - kFirstTrackChannel),
                  header.number, std::move(record), std::move(*gaps)};
}

void Inbox::deliver(GatheredRecord& record, const Track& track, bool early) {
  if (judge_ != nullptr && !judge_->admit_record(early)) return;
  if (auto delivery = assemble(record, track)) output(std::move(*delivery));
}

void Inbox::output(Delivery delivery) {
  if (judge_ != nullptr) judge_->stamp(delivery);
  output_.push_back(std::move(delivery));
}

void Inbox::read_catalogue(const Record& record) {
  auto catalogue = Catalogue::parse(record.data);
  if (!catalogue) return;
  editions_ = std::move(catalogue->editions);
  if (!tracks_ || *tracks_ != catalogue->tracks) {
    tracks_ = std::make_shared<const std::vector<Track>>(std::move(catalogue->tracks));
    announced_ = false;
  }
  const bool admitted = judge_ == nullptr || judge_->admit_catalogue(catalogue->trailer);
  if (admitted && !std::exchange(announced_, true)) output({run_, tracks_});
  for (const auto& early : std::exchange(early_, {})) {
    if (const Track* track = track_of(early->header)) deliver(*early, *track, true);
  }
  early_bytes_ = 0;
}

}  // namespace mkmr
