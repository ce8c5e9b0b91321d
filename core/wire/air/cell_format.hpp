#pragma once

// Format version 3: cells of 1024 bytes, of which each decrypts alone.

#include "core/wire/wire_format.hpp"

namespace mkmr::cells {

const WireFormat& format();

std::unique_ptr<WireWriter> make_writer(std::span<const Key> keys, PacketSink sink, const EncryptorOptions& options);
std::unique_ptr<WireReader> make_reader(const WireReader::Shared& shared);

}  // namespace mkmr::cells
