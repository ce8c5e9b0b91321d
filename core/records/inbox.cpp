#include "core/records/inbox.hpp"

#include <utility>

namespace mkmr {
namespace {

constexpr std::size_t kMaxEarlyRecords = 4096;
constexpr std::size_t kMaxEarlyElements = std::size_t{16} << 20;

}  // namespace

void Inbox::start_run(std::uint64_t run) {
  run_ = run;
  joined_ = false;
  open_ = {};
  early_.clear();
  early_elements_ = 0;
  tracks_ = nullptr;
  editions_.clear();
}

void Inbox::read(std::span<const Element> noisy) {
  allowance_.earn(3 * noisy.size());
  while (const auto fragment = FragmentHeader::read(noisy)) {
    const auto elements = noisy.first(fragment->count);
    noisy = noisy.subspan(fragment->count);
    joined_ = joined_ || fragment->first == 0;
    if (!joined_) continue;

    if (fragment->record != open_.header) {
      close_record();
      open_.header = fragment->record;
    }
    if (fragment->first < open_.end()) continue;
    if (!elements.empty()) open_.pieces.push_back({fragment->first, fragment->count});
    open_.noisy.insert(open_.noisy.end(), elements.begin(), elements.end());

    const Track* track = track_of(open_.header);
    if (track != nullptr && open_.end() >= element_count(track->packing, open_.header.size)) close_record();
  }
}

const Track* Inbox::track_of(const RecordHeader& header) const {
  static const Track plain_bytes;
  if (header.channel == kCatalogueChannel) return &plain_bytes;
  const std::size_t track = header.channel - kFirstTrackChannel;
  return track < editions_.size() && editions_[track] == header.edition ? &(*tracks_)[track] : nullptr;
}

void Inbox::close_record() {
  if (open_.header.channel == kPaddingChannel) return;
  const bool is_catalogue = open_.header.channel == kCatalogueChannel;
  const Track* track = track_of(open_.header);
  if (!is_catalogue && (track == nullptr || !early_.empty())) {
    early_elements_ += open_.noisy.size();
    early_.push_back(std::move(open_));
    for (; early_.size() > kMaxEarlyRecords || early_elements_ > kMaxEarlyElements; early_.pop_front()) {
      early_elements_ -= early_.front().noisy.size();
    }
  } else if (!is_catalogue) {
    deliver(open_, *track, false);
  } else if (const auto whole = assemble(open_, *track); whole && whole->gaps.empty()) {
    read_catalogue(*whole->record);
  }
  open_.header = {};
  open_.pieces.clear();
  open_.noisy.clear();
}

std::optional<Delivery> Inbox::assemble(const Parts& parts, const Track& track) {
  const RecordHeader& header = parts.header;
  const std::size_t count = element_count(track.packing, header.size);
  if (parts.end() > count || (track.packing == Packing::kWindows && header.size != bytes_in_planes(track)) ||
      !allowance_.spend((count - parts.noisy.size()) * bytes_per_element(track.packing))) {
    return std::nullopt;
  }
  Record record{std::vector<std::uint8_t>(header.size), header.pts, header.dts, header.duration, header.flags};
  auto gaps = from_elements(track, decoder_, parts.pieces, parts.noisy.data(), record.data);
  return Delivery{run_,          tracks_,           header.channel - kFirstTrackChannel,
                  header.number, std::move(record), std::move(gaps)};
}

void Inbox::deliver(const Parts& parts, const Track& track, bool early) {
  if (judge_ != nullptr && !judge_->admit_record(early)) return;
  if (auto delivery = assemble(parts, track)) output(std::move(*delivery));
}

void Inbox::output(Delivery delivery) {
  if (judge_ != nullptr) delivery.timeline = judge_->timeline();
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
  for (const Parts& parts : std::exchange(early_, {})) {
    if (const Track* track = track_of(parts.header)) deliver(parts, *track, true);
  }
  early_elements_ = 0;
}

}  // namespace mkmr
