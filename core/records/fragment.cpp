#include "core/records/fragment.hpp"

#include <algorithm>
#include <array>

#include "core/records/elements.hpp"
#include "mkmr/support/varint.hpp"

namespace mkmr {
namespace {

using HeaderBytes = std::array<std::uint8_t, 3 * FragmentHeader::kMaxElements>;
static_assert(sizeof(HeaderBytes) >= 10 * kMaxVarintBytes);

// Wraps around, so that any two timestamps have a difference.
std::int64_t difference(std::int64_t a, std::int64_t b) {
  return static_cast<std::int64_t>(static_cast<std::uint64_t>(a) - static_cast<std::uint64_t>(b));
}

Bytes serialise(const FragmentHeader& header, HeaderBytes& bytes) {
  return {bytes.data(), put_varint(put_varint(header.record.write(bytes.data()), header.first), header.count)};
}

}  // namespace

std::uint8_t* RecordHeader::write(std::uint8_t* out) const {
  for (const std::uint64_t value : {channel, number, edition, std::uint64_t{flags}, zigzag(pts),
                                    zigzag(difference(pts, dts)), zigzag(duration), std::uint64_t{size}}) {
    out = put_varint(out, value);
  }
  return out;
}

RecordHeader RecordHeader::read(VarintReader& reader) {
  RecordHeader record;
  record.channel = reader.number(kFirstTrackChannel + kMaxTracks - 1);
  record.number = reader.number();
  record.edition = reader.number();
  record.flags = reader.number(UINT32_MAX);
  record.pts = unzigzag(reader.number());
  record.dts = difference(record.pts, unzigzag(reader.number()));
  record.duration = unzigzag(reader.number());
  record.size = reader.number(kMaxRecordBytes);
  return record;
}

std::size_t FragmentHeader::elements() const {
  HeaderBytes bytes;
  return divide_up(serialise(*this, bytes).size(), 3);
}

std::span<Element> FragmentHeader::write(std::span<Element> out) const {
  HeaderBytes bytes;
  const Bytes header = serialise(*this, bytes);
  const std::size_t size = divide_up(header.size(), 3);
  to_elements({}, header, 0, out.first(size));
  return out.subspan(size);
}

std::optional<FragmentHeader> FragmentHeader::read(std::span<const Element>& noisy) {
  HeaderBytes bytes{};
  const std::size_t size = 3 * std::min(noisy.size(), kMaxElements);
  for (std::size_t i = 0; i < size; ++i) bytes[i] = without_noise(noisy[i / 3]) >> (i % 3 * 8);

  VarintReader reader(Bytes(bytes).first(size));
  FragmentHeader header{RecordHeader::read(reader)};
  const RecordHeader& record = header.record;
  header.first = reader.number(record.size);
  header.count = reader.number(record.size - header.first);
  noisy = noisy.subspan(divide_up(size - reader.rest().size(), 3));
  if (!reader.ok() || record.channel == kPaddingChannel || header.count > noisy.size()) return std::nullopt;
  return header;
}

std::vector<std::uint8_t> Catalogue::serialise() const {
  std::vector<std::uint8_t> bytes;
  const auto put = [&](std::uint64_t value) { put_varint(std::back_inserter(bytes), value); };
  put(tracks.size());
  for (std::size_t i = 0; i < tracks.size(); ++i) {
    put(editions[i]);
    put(static_cast<std::uint64_t>(tracks[i].packing));
    put(tracks[i].planes.size());
    for (const Plane& plane : tracks[i].planes) {
      put(plane.width);
      put(plane.height);
    }
    put_string(bytes, bytes_of(tracks[i].description));
  }
  trailer.append_to(bytes);
  return bytes;
}

std::optional<Catalogue> Catalogue::parse(Bytes bytes) {
  VarintReader reader(bytes);
  Catalogue catalogue;
  catalogue.tracks.resize(reader.number(kMaxTracks));
  for (Track& track : catalogue.tracks) {
    catalogue.editions.push_back(reader.number());
    track.packing = static_cast<Packing>(reader.number(UINT8_MAX));
    track.planes.resize(reader.number(kMaxPlanes));
    for (Plane& plane : track.planes) {
      plane.width = reader.number(UINT32_MAX);
      plane.height = reader.number(UINT32_MAX);
    }
    track.description = text_of(reader.string(kMaxDescriptionBytes));
    if (!reader.ok() || !can_hold(track)) return std::nullopt;
  }
  catalogue.trailer = Trailer::parse(reader.rest());
  return reader.ok() ? std::optional(std::move(catalogue)) : std::nullopt;
}

bool Catalogue::can_hold(const Track& track) {
  const auto has_pixels = [](const Plane& plane) { return plane.width != 0 && plane.height != 0; };
  return track.description.size() <= kMaxDescriptionBytes && track.packing <= Packing::kThreeBytes &&
         track.planes.size() <= kMaxPlanes && track.planes.empty() == (track.packing != Packing::kWindows) &&
         std::all_of(track.planes.begin(), track.planes.end(), has_pixels) && bytes_in_planes(track) <= kMaxRecordBytes;
}

}  // namespace mkmr
