// What the build for a browser has in place of the writers, and what library.ts assumes of the C structures.

#include <cstddef>

#include "core/wire/air/cell_format.hpp"
#include "core/wire/rows/row_format.hpp"
#include "mkmr/mkmr.h"

namespace mkmr {

// NOLINTBEGIN(performance-unnecessary-value-param): these are the writers' signatures
std::unique_ptr<WireWriter> rows::make_writer(std::span<const Key>, PacketSink, const EncryptorOptions&) {
  throw Error("this build only decrypts");
}

std::unique_ptr<WireWriter> cells::make_writer(std::span<const Key> keys, PacketSink sink,
                                               const EncryptorOptions& options) {
  return rows::make_writer(keys, std::move(sink), options);
}
// NOLINTEND(performance-unnecessary-value-param)

#ifdef __wasm32__
static_assert(offsetof(mkmr_delivery, record) == 24 && offsetof(mkmr_delivery, run_id) == 48);
static_assert(offsetof(mkmr_record, flags) == 24 && offsetof(mkmr_record, bytes) == 28);
static_assert(sizeof(mkmr_programme) == 12 && offsetof(mkmr_programme, channel) == 8);
#endif

}  // namespace mkmr
