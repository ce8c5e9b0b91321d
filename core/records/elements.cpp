#include "core/records/elements.hpp"

#include <algorithm>
#include <cstring>

#include "core/kernels/kernels.hpp"
#include "mkmr/support/secret.hpp"

namespace mkmr {
namespace {

// The next place in a line, and after its last the first.
constexpr std::size_t after(std::size_t x, std::size_t width) { return x + 1 == width ? 0 : x + 1; }

void to_windows(const Track& track, const std::uint8_t* pixels, std::size_t first, std::span<Element> out) {
  for (const Plane& plane : track.planes) {
    const std::size_t size = std::size_t{plane.width} * plane.height;
    for (std::size_t count = 0; first < size && !out.empty(); first += count, out = out.subspan(count)) {
      const std::size_t x = first % plane.width;
      const std::uint8_t* line = pixels + first - x;
      count = std::min(out.size(), plane.width - x);
      // Only the last two wrap around.
      const std::size_t inner = x + 2 < plane.width ? std::min(count, plane.width - 2 - x) : 0;
      const std::uint8_t* __restrict from = line + x;
      Element* __restrict windows = out.data();
      for (std::size_t i = 0; i < inner; ++i) windows[i] = from[i] << 16 | from[i + 1] << 8 | from[i + 2];
      for (std::size_t i = inner; i < count; ++i) {
        const std::size_t middle = after(x + i, plane.width);
        windows[i] = from[i] << 16 | line[middle] << 8 | line[after(middle, plane.width)];
      }
    }
    if (out.empty()) return;
    pixels += size;
    first -= size;
  }
}

// The window two places on starts with this window's last pixel, and its top byte is right to within one. Taking
// that pixel off leaves the noise around a multiple of 256, where it can be rounded away.
std::uint8_t middle_pixel(Element window, Element two_on) {
  const std::int32_t last_pixel = centred(two_on) >> 16;  // -1 and 256 are as good as their neighbours
  return static_cast<std::uint8_t>((centred(window) - last_pixel + 128) >> 8);
}

void note_gap(std::vector<Gap>& gaps, std::size_t offset, std::size_t size) {
  if (size == 0) return;
  if (gaps.empty() || gaps.back().offset + gaps.back().size != offset) gaps.push_back({offset, 0});
  gaps.back().size += size;
}

std::vector<Gap> from_windows(const Track& track, Decoder decoder, std::span<const Piece> pieces, const Element* noisy,
                              MutableBytes data) {
  Secret<Element> windows(data.size());
  std::vector<std::uint8_t> arrived(data.size());
  for (const Piece& piece : pieces) {
    std::copy_n(noisy, piece.count, windows.data() + piece.first);
    std::fill_n(arrived.data() + piece.first, piece.count, 1);
    noisy += piece.count;
  }
  std::vector<Gap> gaps;
  std::size_t line = 0;
  for (const Plane& plane : track.planes) {
    for (std::size_t y = 0; y < plane.height; ++y, line += plane.width) {
      for (std::size_t x = 0, left = plane.width - 1; x < plane.width; left = x++) {
        const std::size_t right = after(x, plane.width);
        if (arrived[line + left] == 0 || arrived[line + right] == 0) {
          note_gap(gaps, line + x, 1);
        } else if (decoder == Decoder::kPublished) {
          data[line + x] = static_cast<std::uint8_t>(windows[line + left] >> 8);
        } else {
          data[line + x] = middle_pixel(windows[line + left], windows[line + right]);
        }
      }
    }
  }
  return gaps;
}

// The elements before this one can be moved as four bytes, of which the next element overwrites the excess.
std::size_t wide_elements(std::size_t bytes, std::size_t step, std::size_t count) {
  return bytes < 4 ? 0 : std::min(count, (bytes - 4) / step + 1);
}

}  // namespace

std::uint64_t bytes_in_planes(const Track& track) {
  std::uint64_t size = 0;
  for (const Plane& plane : track.planes)
    size += std::min<std::uint64_t>(std::uint64_t{plane.width} * plane.height, UINT32_MAX);
  return size;
}

void to_elements(const Track& track, Bytes data, std::size_t first, std::span<Element> out) {
  if (track.packing == Packing::kWindows) return to_windows(track, data.data(), first, out);
  const std::size_t step = bytes_per_element(track.packing);
  const std::uint32_t mask = (1U << 8 * step) - 1;
  data = data.subspan(first * step);
  std::size_t i = 0;
  if (step == 3 && data.size() > 4) {
    i = std::min(out.size(), (data.size() - 4) / 3) / kPackBatch * kPackBatch;
    kernels().pack_bytes(data.data(), i, out.data());
  }
  for (const std::size_t wide = wide_elements(data.size(), step, out.size()); i < wide; ++i) {
    std::uint32_t value = 0;
    std::memcpy(&value, &data[i * step], sizeof value);
    out[i] = above_noise(value & mask);
  }
  for (; i < out.size(); ++i) {
    std::uint32_t value = 0;
    std::memcpy(&value, &data[i * step], std::min(step, data.size() - i * step));
    out[i] = above_noise(value);
  }
}

std::vector<Gap> from_elements(const Track& track, Decoder decoder, std::span<const Piece> pieces, const Element* noisy,
                               MutableBytes data) {
  if (track.packing == Packing::kWindows) return from_windows(track, decoder, pieces, noisy, data);
  const std::size_t step = bytes_per_element(track.packing);
  std::vector<Gap> gaps;
  std::size_t done = 0;
  for (const Piece& piece : pieces) {
    const std::size_t start = piece.first * step;
    note_gap(gaps, done, start - done);
    done = std::min(data.size(), start + piece.count * step);
    const MutableBytes out = data.subspan(start, done - start);
    std::size_t i = 0;
    for (const std::size_t wide = wide_elements(out.size(), step, piece.count); i < wide; ++i) {
      const std::uint32_t value = without_noise(noisy[i]);
      std::memcpy(&out[i * step], &value, sizeof value);
    }
    for (; i < piece.count; ++i) {
      const std::uint32_t value = without_noise(noisy[i]);
      std::memcpy(&out[i * step], &value, std::min(step, out.size() - i * step));
    }
    noisy += piece.count;
  }
  note_gap(gaps, done, data.size() - done);
  return gaps;
}

}  // namespace mkmr
