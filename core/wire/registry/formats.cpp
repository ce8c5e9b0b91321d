#include "core/wire/wire_format.hpp"

#include <algorithm>
#include <array>

#include "core/wire/air/cell_format.hpp"
#include "core/wire/rows/row_format.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr {
namespace {

std::span<const WireFormat* const> all_formats() {
  static const std::array all{&rows::format(), &cells::format()};
  return all;
}

Error needs_cells() { return Error("a constant rate needs cells", "use the air profile"); }

}  // namespace

void WireWriter::fix_schedule(const CellRate& /*rate*/) { throw needs_cells(); }
bool WireWriter::send_cells(std::size_t /*count*/) { throw needs_cells(); }

const WireFormat& wire_format_of(Profile profile) {
  for (const WireFormat* format : all_formats()) {
    if (format->carries(profile)) return *format;
  }
  throw Error(concat("there is no profile ", static_cast<int>(profile)));
}

std::optional<Header> parse_header(const Block& block) {
  for (const WireFormat* format : all_formats()) {
    if (auto header = format->parse(block)) return header;
  }
  return std::nullopt;
}

bool has_known_version(const Block& block) {
  return std::any_of(all_formats().begin(), all_formats().end(),
                     [&](const WireFormat* format) { return format->has_version_of(block); });
}

bool read_intact_segment(Bytes bytes, Segment& segment) {
  return std::any_of(all_formats().begin(), all_formats().end(),
                     [&](const WireFormat* format) { return format->read_intact(bytes, segment); });
}

void check_recipient_count(std::size_t recipients) {
  if (recipients != 0 && recipients <= kMaxRecipients) return;
  throw Error(concat("a broadcast has 1 to ", kMaxRecipients, " recipients, not ", recipients),
              "split the recipients over several broadcasts");
}

}  // namespace mkmr
