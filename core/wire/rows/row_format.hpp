#pragma once

// Versions 1 and 2 of the format, for exact, paper and ring: each segment is one chain, whose rows all recipients
// share.

#include "core/wire/wire_format.hpp"

namespace mkmr::rows {

const WireFormat& format();

std::unique_ptr<WireWriter> make_writer(std::span<const Key> keys, PacketSink sink, const EncryptorOptions& options);
std::unique_ptr<WireReader> make_reader(const WireReader::Shared& shared);

}  // namespace mkmr::rows
