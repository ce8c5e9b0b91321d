#pragma once

#include <optional>

#include "core/base/fork_guard.hpp"
#include "mkmr/encryptor.hpp"
#include "mkmr/keyless.hpp"
#include "mkmr/support/bytes.hpp"

namespace mkmr {

// What lies between either kind of encryptor and its sink: the parity, and the refusal to send after a fork().
class SenderOutlet {
 public:
  // Returns the sink for segments, which must not outlive this.
  Encryptor::Sink open(Encryptor::Sink sink, unsigned fec) {
    if (fec == 0) return sink;
    parity_.emplace(fec, std::move(sink));
    return [this](Bytes segment) { parity_->write(segment); };
  }

  // Before each call that sends.
  void claim() {
    if (fork_guard_.claim()) return;
    throw Error("an encryptor cannot be used on both sides of a fork(): it would repeat its salt and noise",
                "make a new encryptor in this process");
  }

  void close_group() {
    if (parity_) parity_->close_group();
  }
  void finish() {
    if (parity_) parity_->finish();
  }

 private:
  ForkGuard fork_guard_;
  std::optional<ParityWriter> parity_;
};

}  // namespace mkmr
