#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>

#include "mkmr/api.hpp"
#include "mkmr/key.hpp"
#include "mkmr/packets.hpp"
#include "mkmr/parity.hpp"
#include "mkmr/record.hpp"

namespace mkmr {

struct EncryptorOptions {
  Profile profile = default_profile();
  unsigned threads = 1;       ///< 0 means one for each core
  WallClock clock = nullptr;  ///< for the readings that the broadcast carries
  unsigned fec = 0;           ///< percent of parity, up to 100
  ParityCode fec_code = ParityCode::kAuto;
};

/// For a broadcast whose cells go out on a fixed schedule.
struct CellRate {
  double cells_per_second;
  double longest_wait;  ///< seconds at that rate that a record may wait, before the longest queues are dropped
};

/// Turns the records of several recipients into one byte stream, under a salt that it draws itself.
/// A recipient's number is the index of their key. Use an object from one thread at a time.
/// After a fork() only one process can send with it: the parent, or a child whose parent has exited.
/// With cells, an object whose sink has thrown sends nothing more. A call from within the sink is refused.
class MKMR_API Encryptor {
 public:
  /// Gets one segment a call, in order, on the caller's thread. With `fec` it also gets parity cells, or with the block
  /// code whole packets instead.
  using Sink = std::function<void(std::span<const std::uint8_t>)>;

  Encryptor(std::span<const Key> recipients, Sink sink, const EncryptorOptions& options = {});
  /// The same, with batches of packets.
  Encryptor(std::span<const Key> recipients, const EncryptorOptions& options, PacketSink sink);
  Encryptor(Encryptor&& other) noexcept;
  Encryptor& operator=(Encryptor&& other) noexcept;
  ~Encryptor();

  /// Returns the new track's number. Each recipient's tracks count from 0.
  std::size_t add_track(std::size_t recipient, Track description);
  /// Takes effect from the track's next record.
  void change_track(std::size_t recipient, std::size_t track, Track description);
  /// Lists the recipient's tracks again before their next key record, for receivers that join late.
  void repeat_catalogue(std::size_t recipient);

  /// Queues a record, which several recipients may share. Queue one for each track, then call encrypt().
  void write(std::size_t recipient, std::size_t track, std::shared_ptr<const Record> record);
  void write(std::size_t recipient, std::size_t track, const SharedRecord& record);
  /// Sends as many full segments as the queues hold.
  void encrypt();
  /// Sends everything that is queued, and its parity, at the price of a short segment or a few.
  void flush();
  /// Sends everything, ends the run, and starts one for `recipients` that continues it under a new salt. Keys that stay
  /// keep their tracks, whose records count from 0 again. A list that is refused changes nothing.
  void change_recipients(std::span<const Key> recipients);
  /// Sends everything and marks the end. Without it, receivers report a loss.
  void finish();

  /// For a constant rate, with Profile::kAir. From here on all cells look alike, and encrypt() and flush() send none.
  void fix_schedule(const CellRate& rate);
  /// Sends that many cells, the oldest records first and then dummies. Returns false if it had to drop records.
  bool send_cells(std::size_t count);

 private:
  class Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace mkmr
