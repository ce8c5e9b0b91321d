#pragma once

#include "core/send/lineup.hpp"

namespace mkmr::send {

// Encrypts each track's records for a lineup: once for each member, or once for all of them.
class Sealer {
 public:
  virtual ~Sealer() = default;

  // Returns whether a run has ended. The first call comes before all those below.
  virtual bool follow(const Lineup& lineup, const Lineup::Changes& changes) = 0;
  // Returns how often the record is sent.
  virtual std::size_t write(std::size_t track, const SharedRecord& record) = 0;
  // About the bytes that a flush pads.
  [[nodiscard]] virtual std::size_t flush_cost() const = 0;

  // These are the encryptor's.
  virtual void encrypt(bool flush) = 0;
  virtual bool send_cells(std::size_t count) = 0;
  virtual void finish() = 0;
  virtual void set_live(bool /*live*/) {}
  [[nodiscard]] virtual bool is_settled() const { return true; }
  [[nodiscard]] virtual std::vector<ProgrammeState> programmes() const { return {}; }
};

std::unique_ptr<Sealer> private_sealer(const EncryptorOptions& options, std::optional<CellRate> rate, PacketSink sink);
std::unique_ptr<Sealer> shared_sealer(const EncryptorOptions& options, std::optional<CellRate> rate, PacketSink sink);
std::unique_ptr<Sealer> split_sealer(const EncryptorOptions& options, std::optional<CellRate> rate, PacketSink sink);

}  // namespace mkmr::send
