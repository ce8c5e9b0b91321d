#pragma once

// How records become segments and back. A new format implements these three classes in a folder of its own, and is
// listed in registry/formats.cpp. Finding, repairing, parity, relaying and merging then work with it as they are.

#include <deque>
#include <memory>
#include <optional>
#include <span>

#include "core/records/admission.hpp"
#include "core/records/outbox.hpp"
#include "core/wire/segment/segment.hpp"
#include "mkmr/encryptor.hpp"
#include "mkmr/matrices.hpp"

namespace mkmr {

// Behind an Encryptor, which documents the calls.
class WireWriter {
 public:
  virtual ~WireWriter() = default;
  virtual Outbox& outbox(std::size_t recipient) = 0;
  virtual void encrypt() = 0;
  virtual void flush() = 0;
  virtual void change_recipients(std::span<const Key> keys) = 0;
  virtual void finish() = 0;
  [[nodiscard]] virtual bool is_finished() const = 0;
  // These throw, unless the format has cells.
  virtual void fix_schedule(const CellRate& rate);
  virtual bool send_cells(std::size_t count);
};

// Behind a Decryptor. A sender may restart in another format, so what outlasts a run is shared.
class WireReader {
 public:
  struct Shared {
    const Key& key;
    const DecryptorOptions& options;
    Statistics& statistics;
    Admission& admission;
    std::deque<Delivery>& deliveries;
  };

  virtual ~WireReader() = default;
  // Takes a segment that has passed check(), and says whether it is authentic for the key. One that it keeps, it may
  // replace with another that it is done with, for its memory.
  virtual bool push(Segment& segment) = 0;
  // Delivers what it has put in order. With `stop_waiting`, it first gives up the segments that are missing.
  virtual void deliver(bool stop_waiting) = 0;
  // After the last deliver().
  virtual void finish() {}
  [[nodiscard]] virtual bool is_revoked() const { return false; }
  [[nodiscard]] virtual std::vector<std::string> channels() const { return {}; }
};

class WireFormat {
 public:
  struct Costs {
    std::size_t header_bytes;
    double expansion;
  };

  virtual ~WireFormat() = default;
  [[nodiscard]] virtual bool carries(Profile profile) const = 0;
  // Takes a segment's first block. Empty if it is of another format or breaks a limit.
  [[nodiscard]] virtual std::optional<Header> parse(const Block& block) const = 0;
  // Whether the block claims a version of this format, even if it breaks a limit.
  [[nodiscard]] virtual bool has_version_of(const Block& block) const = 0;
  // All that can be checked without a key.
  virtual bool check(Segment& segment) const = 0;
  // A short cut for a segment at the start of the bytes, if a checksum shows that it needs no repair.
  virtual bool read_intact(Bytes /*bytes*/, Segment& /*segment*/) const { return false; }
  [[nodiscard]] virtual Costs costs(const Shape& shape, std::size_t recipients) const = 0;

  [[nodiscard]] virtual std::unique_ptr<WireWriter> writer(std::span<const Key> keys, PacketSink sink,
                                                           const EncryptorOptions& options) const = 0;
  [[nodiscard]] virtual std::unique_ptr<WireReader> reader(const WireReader::Shared& shared) const = 0;
  [[nodiscard]] virtual SegmentMatrices matrices(Segment segment, const Key& key, bool even_without_rows) const = 0;
};

// Throws for a number that is no profile.
const WireFormat& wire_format_of(Profile profile);
inline const WireFormat& wire_format_of(const Segment& segment) {
  return wire_format_of(segment.header().run.shape.profile);
}

// These ask each format in turn.
std::optional<Header> parse_header(const Block& block);
bool has_known_version(const Block& block);
bool read_intact_segment(Bytes bytes, Segment& segment);

void check_recipient_count(std::size_t recipients);

}  // namespace mkmr
