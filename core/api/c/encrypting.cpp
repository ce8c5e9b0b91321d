#include <cmath>
#include <deque>
#include <memory>
#include <optional>
#include <utility>

#include "core/api/c/handles.hpp"
#include "core/send/poll_time.hpp"
#include "mkmr/broadcaster.hpp"
#include "mkmr/parity.hpp"
#include "mkmr/profile.hpp"
#include "mkmr/support/bytes.hpp"

using mkmr::Broadcaster;
using mkmr::c::given;
using mkmr::c::guarded;
using mkmr::c::span_of;

// A Broadcaster and its parity, whose bytes wait to be taken.
struct mkmr_encryptor {
  mkmr_encryptor(const mkmr::BroadcasterOptions& options, const mkmr::ParityOptions& fec, bool live)
      : polls_parity(fec.link_rate != 0 || (live && options.constant_rate == 0)),
        parity(fec, [this](const mkmr::Packets& packets) { keep(packets.bytes); }),
        broadcaster([this](const mkmr::Packets& packets) { parity.write(packets, now.value_or(0)); }, options) {
    broadcaster.set_live(live);
    parity.set_live(live);
  }

  void write(std::size_t track, const mkmr_record& record) {
    const mkmr::Bytes bytes = span_of(record.bytes.data, record.bytes.size);
    if (bytes.size() > mkmr::kMaxRecordBytes)
      throw mkmr::Error(mkmr::concat("a record is above the limit of ", mkmr::kMaxRecordBytes, " bytes"));
    // Records are sent in about the order that they came, so the oldest is the first whose memory is free.
    auto copy = !copies.empty() && copies.front().use_count() == 1 ? copies.front()
                                                                   : std::make_shared<std::vector<std::uint8_t>>();
    copy->assign(bytes.begin(), bytes.end());
    broadcaster.write(track, {*copy, copy, record.pts, record.dts, record.duration, record.flags, now});
    if (!copies.empty() && (copies.front() == copy || copies.size() == kKeptCopies)) copies.pop_front();
    copies.push_back(std::move(copy));
  }

  void keep(mkmr::Bytes bytes) {
    if (std::exchange(is_taken, false)) output.clear();
    output.insert(output.end(), bytes.begin(), bytes.end());
  }

  mkmr_bytes take() {
    if (std::exchange(is_taken, true)) output.clear();
    return {output.data(), output.size()};
  }

  static constexpr std::size_t kKeptCopies = 16;

  std::deque<std::shared_ptr<std::vector<std::uint8_t>>> copies;  // kept for their memory
  std::vector<std::uint8_t> output;
  bool is_taken = false;
  bool polls_parity;
  std::optional<double> now;  // of the last poll
  mkmr::ParityStage parity;
  Broadcaster broadcaster;
};

namespace {

mkmr_error* send(mkmr_encryptor* encryptor, mkmr_bytes* output, void (Broadcaster::*step)()) {
  return guarded([&] {
    mkmr_bytes& result = given(output);
    (given(encryptor).broadcaster.*step)();
    result = encryptor->take();
  });
}

std::vector<mkmr::Access> access_of(const size_t* recipients, const int64_t* until, size_t count) {
  std::vector<mkmr::Access> access;
  for (const std::size_t member : span_of(recipients, count))
    access.push_back({member, until != nullptr ? *until++ : INT64_MAX});
  return access;
}

}  // namespace

mkmr_error* mkmr_encryptor_new(const mkmr_key* const* keys, size_t count, const char* options,
                               mkmr_encryptor** encryptor) {
  return guarded([&] {
    mkmr_encryptor*& result = given(encryptor);
    mkmr::c::Options text(options);
    mkmr::BroadcasterOptions chosen;
    std::string profile(mkmr::info_of(chosen.profile).name);
    mkmr::ParityOptions fec;
    std::string fec_code = "auto";
    bool live = false;
    text.take("profile", profile);
    text.take("share", chosen.share, 1);
    text.take("fec", fec.percent, 100);
    text.take("fec_code", fec_code);
    text.take("link_rate", fec.link_rate, HUGE_VAL);
    text.take("threads", chosen.threads, 64);
    text.take("live", live, 1);
    text.take("max_delay", chosen.max_delay, HUGE_VAL);
    text.take("constant_rate", chosen.constant_rate, HUGE_VAL);
    text.finish();
    chosen.profile = mkmr::profile_named(profile);
    fec.max_delay = chosen.max_delay;
    fec.code = mkmr::parity_code_named(fec_code);
    fec.validate(chosen.profile);
    if (fec.link_rate != 0 && !live) throw mkmr::Error("a link rate needs a live broadcast", "set the option live");
    auto made = std::make_unique<mkmr_encryptor>(chosen, fec, live);
    for (const mkmr_key* key : span_of(keys, count)) made->broadcaster.add_member(given(key).key);
    result = made.release();
  });
}

mkmr_error* mkmr_encryptor_add_recipient(mkmr_encryptor* encryptor, const mkmr_key* key, size_t* recipient) {
  return guarded([&] {
    std::size_t& result = given(recipient);
    result = given(encryptor).broadcaster.add_member(given(key).key);
  });
}

mkmr_error* mkmr_encryptor_remove_recipient(mkmr_encryptor* encryptor, size_t recipient) {
  return guarded([&] { given(encryptor).broadcaster.remove_member(recipient); });
}

mkmr_error* mkmr_encryptor_add_track(mkmr_encryptor* encryptor, const size_t* recipients, size_t count,
                                     const char* description, size_t* track) {
  return guarded([&] {
    std::size_t& result = given(track);
    result = given(encryptor).broadcaster.add_track({&given(description)}, access_of(recipients, nullptr, count));
  });
}

mkmr_error* mkmr_encryptor_set_recipients(mkmr_encryptor* encryptor, size_t track, const size_t* recipients,
                                          const int64_t* until, size_t count) {
  return guarded([&] { given(encryptor).broadcaster.set_members(track, access_of(recipients, until, count)); });
}

mkmr_error* mkmr_encryptor_change_track(mkmr_encryptor* encryptor, size_t track, const char* description) {
  return guarded([&] { given(encryptor).broadcaster.change_track(track, {&given(description)}); });
}

mkmr_error* mkmr_encryptor_remove_track(mkmr_encryptor* encryptor, size_t track) {
  return guarded([&] { given(encryptor).broadcaster.remove_track(track); });
}

mkmr_error* mkmr_encryptor_write(mkmr_encryptor* encryptor, size_t track, const mkmr_record* record) {
  return guarded([&] { given(encryptor).write(track, given(record)); });
}

mkmr_error* mkmr_encryptor_poll(mkmr_encryptor* encryptor, double now, mkmr_bytes* output, double* deadline) {
  return guarded([&] {
    mkmr_bytes& result = given(output);
    double& next = given(deadline);
    mkmr::check_poll_time(now);
    given(encryptor).now = now;
    if (encryptor->polls_parity) encryptor->parity.poll(now);
    next = encryptor->broadcaster.poll(now);
    next = std::min(next, encryptor->parity.deadline());
    result = encryptor->take();
  });
}

mkmr_error* mkmr_encryptor_encrypt(mkmr_encryptor* encryptor, mkmr_bytes* output) {
  return send(encryptor, output, &Broadcaster::encrypt);
}

mkmr_error* mkmr_encryptor_flush(mkmr_encryptor* encryptor, mkmr_bytes* output) {
  return send(encryptor, output, &Broadcaster::flush);
}

mkmr_error* mkmr_encryptor_finish(mkmr_encryptor* encryptor, mkmr_bytes* output) {
  return send(encryptor, output, &Broadcaster::finish);
}

mkmr_error* mkmr_encryptor_statistic(const mkmr_encryptor* encryptor, const char* name, int64_t* value) {
  return guarded([&] {
    const Broadcaster& sender = given(encryptor).broadcaster;
    const mkmr::ParityStage& parity = encryptor->parity;
    std::int64_t& result = given(value);
    result = mkmr::c::statistic_named(&given(name), {{"is_settled", sender.is_settled()},
                                                     {"is_finished", sender.is_finished() && !parity.owes_parity()},
                                                     {"drops", sender.drops() + parity.drops()}});
  });
}

void mkmr_encryptor_free(mkmr_encryptor* encryptor) { delete encryptor; }
