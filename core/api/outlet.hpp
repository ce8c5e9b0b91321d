#pragma once

#include "core/base/fork_guard.hpp"
#include "mkmr/encryptor.hpp"
#include "mkmr/error.hpp"
#include "mkmr/parity.hpp"

namespace mkmr {

// What lies between either kind of encryptor and its sink: the parity, and the refusal of calls that are not safe.
class Outlet {
 public:
  Outlet(PacketSink sink, const EncryptorOptions& options) : parity(parity_of(options), std::move(sink)) {}

  static PacketSink one_by_one(Encryptor::Sink sink) {
    return sink ? [take = std::move(sink)](const Packets& packets) { packets.for_each(take); } : PacketSink();
  }

  // The writer's, which must not outlive this.
  PacketSink sink() {
    return [this](const Packets& packets) { parity.write(packets); };
  }

  // Before each call that changes anything.
  void check(bool is_finished) const {
    if (is_sending_)
      throw Error("an encryptor cannot be called from its own sink", "call it once the sink has returned");
    if (is_finished) throw Error("the broadcast has already been finished");
  }

  // For the calls that send.
  template <class Step>
  auto send(Step step) {
    if (!fork_guard_.claim()) {
      throw Error("an encryptor cannot be used on both sides of a fork(): it would repeat its salt and noise",
                  "make a new encryptor in this process");
    }
    is_sending_ = true;
    const std::unique_ptr<bool, void (*)(bool*)> reset(&is_sending_, [](bool* flag) { *flag = false; });
    return step();
  }

  ParityStage parity;

 private:
  static ParityOptions parity_of(const EncryptorOptions& given) {
    const ParityOptions options{.percent = given.fec, .code = given.fec_code};
    options.validate(given.profile);
    return options;
  }

  ForkGuard fork_guard_;
  bool is_sending_ = false;
};

}  // namespace mkmr
