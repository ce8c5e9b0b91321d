#include "core/wire/rows/slice_reader.hpp"

namespace mkmr::rows {

std::optional<std::vector<Gap>> SliceReader::Elements::assemble(const Track& track, LossAllowance& allowance,
                                                                std::vector<std::uint8_t>& data) {
  const std::size_t count = element_count(track.packing, header.size);
  if (end() > count || (track.packing == Packing::kWindows && header.size != bytes_in_planes(track)) ||
      !allowance.spend((count - noisy.size()) * bytes_per_element(track.packing))) {
    return std::nullopt;
  }
  data.reserve(header.size + kRoomAfterRecord);
  data.resize(header.size);
  return from_elements(track, decoder, pieces, noisy.data(), data);
}

void SliceReader::Elements::clear() {
  header = {};
  pieces.clear();
  noisy.clear();
}

void SliceReader::start_run(std::uint64_t run) {
  joined_ = false;
  open_.clear();
  inbox_.start_run(run);
}

void SliceReader::read(std::span<const Element> noisy) {
  inbox_.count_received(3 * noisy.size());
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

    const Track* track = inbox_.track_of(open_.header);
    if (track != nullptr && open_.end() >= element_count(track->packing, open_.header.size)) close_record();
  }
}

void SliceReader::close_record() {
  inbox_.close(open_);
  open_.clear();
}

}  // namespace mkmr::rows
