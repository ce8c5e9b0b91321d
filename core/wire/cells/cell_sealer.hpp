#pragma once

#include <deque>
#include <functional>
#include <memory>

#include "core/base/thread_pool.hpp"
#include "core/scheme/cell_cipher.hpp"
#include "core/wire/cells/layout.hpp"
#include "core/wire/cells/plaintext.hpp"
#include "mkmr/encryptor.hpp"

namespace mkmr::cells {

// Numbers a run's cells, and encrypts and tags them in batches. A thread takes the cells of one polynomial, or a few
// that it has to sign.
class CellSealer {
 public:
  struct Place {
    OwnerKeys* keys = nullptr;
    std::function<void(const PartRoom&)> write_part = {};
    const Signer* signer = nullptr;  // these two are a programme's
    std::optional<std::uint32_t> programme = {};
  };

  CellSealer(PacketSink sink, unsigned threads);
  ~CellSealer();

  // Draws a new salt.
  void start_run();
  // Never for a salt that has been used: this is for tests that play a forger.
  void start_run(const Salt& salt, std::uint64_t first_number);
  [[nodiscard]] const Salt& salt() const { return salt_; }
  [[nodiscard]] const std::uint64_t& next_number() const { return next_number_; }

  // The places must have different keys, which last until the next send(). Those that are left over are dummies.
  void add(Kind kind, std::span<const Place> places);
  void send();
  // Marks the cell that was added last as the run's last, sends, and wipes what it holds of keys and noise.
  void end_run();

 private:
  struct Planned {
    Kind kind;
    CellCipher::RowOwners owners;
    const Signer* signer = nullptr;
    std::optional<std::uint32_t> programme = {};
    bool last = false;
  };
  struct Job {
    std::uint64_t first = 0;
    std::vector<Planned> cells;
    std::size_t signatures = 0;
    Plaintext plaintext;
    alignas(64) std::array<std::uint32_t, kCellsPerPolynomial * kCellWords> words;
  };
  class Worker;

  Job& open_job();
  void begin_step();
  void hand_on(Job& job) const;

  PacketSink sink_;
  ThreadPool pool_;
  std::vector<std::unique_ptr<Worker>> workers_;
  std::optional<Sampler> key_sampler_;
  Salt salt_{};
  std::uint64_t next_number_ = 0;
  std::deque<Job> jobs_;
  std::size_t jobs_in_use_ = 0;
  bool in_step_ = false;
};

}  // namespace mkmr::cells
