#include "core/api/c/handles.hpp"
#include "mkmr/decryptor.hpp"

using mkmr::c::given;
using mkmr::c::guarded;

struct mkmr_decryptor {
  mkmr_decryptor(const mkmr::Key& key, const mkmr::DecryptorOptions& options)
      : decryptor(key, options), unwrapper(&key) {}

  const mkmr_delivery* next() {
    held = decryptor.next();
    if (!held) return nullptr;
    descriptions.clear();
    for (const mkmr::Track& track : *held->tracks) descriptions.push_back(track.description.c_str());
    gaps.clear();
    for (const mkmr::Gap& gap : held->gaps) gaps.push_back({gap.offset, gap.size});
    if (const auto& own = held->record)
      record = {own->pts, own->dts, own->duration, own->flags, {own->data.data(), own->data.size()}};
    delivery = {held->run,           held->timeline,
                held->number,        held->record ? &record : nullptr,
                held->track,         gaps.data(),
                gaps.size(),         descriptions.data(),
                descriptions.size(), held->run_name->id.c_str()};
    return &delivery;
  }

  [[nodiscard]] std::int64_t statistic(std::string_view name) const {
    const mkmr::Statistics& all = decryptor.statistics();
    if (name == "clock") return all.clock.value_or(-1);
    return mkmr::c::statistic_named(name, {
                                              {"clean", all.clean},
                                              {"repaired", all.repaired},
                                              {"lost", all.lost},
                                              {"repeated", all.repeated},
                                              {"refused", all.refused},
                                              {"foreign", all.foreign},
                                              {"runs", all.runs},
                                              {"missing_starts", all.missing_starts},
                                              {"missing_ends", all.missing_ends},
                                              {"ended", all.ended},
                                              {"stale", all.stale},
                                              {"other_runs", all.other_runs},
                                              {"continued", all.continued},
                                              {"rebuilt", all.rebuilt},
                                              {"mended", all.mended},
                                              {"unmended", all.unmended},
                                              {"longest_wait", all.longest_wait},
                                              {"has_loss", decryptor.has_loss()},
                                              {"is_revoked", decryptor.is_revoked()},
                                          });
  }

  mkmr::Decryptor decryptor;
  mkmr::TsUnwrapper unwrapper;
  // The last delivery, and its form for C.
  std::optional<mkmr::Delivery> held;
  std::vector<const char*> descriptions;
  std::vector<std::string> channels;
  std::vector<mkmr_gap> gaps;
  mkmr_record record{};
  mkmr_delivery delivery{};
};

mkmr_error* mkmr_decryptor_new(const mkmr_key* key, const char* options, mkmr_decryptor** decryptor) {
  return guarded([&] {
    mkmr_decryptor*& result = given(decryptor);
    mkmr::c::Options text(options);
    mkmr::DecryptorOptions chosen;
    double max_age = -1;
    text.take("threads", chosen.threads, 64);
    text.take("strict", chosen.strict, 1);
    text.take("reorder", chosen.reorder, 1e6);
    text.take("foreign_limit", chosen.foreign_limit, 1e15);
    text.take("max_age", max_age, 1e10);
    text.take("run", chosen.run);
    text.take("fec_wait", chosen.parity_wait, 1e9);
    text.take("late_join", chosen.late_join, 1);
    text.take(chosen.channel);
    text.finish();
    if (max_age >= 0) chosen.max_age = std::chrono::microseconds(static_cast<std::int64_t>(max_age * 1e6));
    result = new mkmr_decryptor(given(key).key, chosen);
  });
}

mkmr_error* mkmr_decryptor_push(mkmr_decryptor* decryptor, const uint8_t* bytes, size_t size) {
  return guarded([&] {
    mkmr_decryptor& own = given(decryptor);
    mkmr::c::unwrap(own.unwrapper, mkmr::c::span_of(bytes, size), [&](mkmr::Bytes bare) {
      own.decryptor.push(bare);
      return true;
    });
  });
}

mkmr_error* mkmr_decryptor_flush(mkmr_decryptor* decryptor) {
  return guarded([&] { given(decryptor).decryptor.flush(); });
}

mkmr_error* mkmr_decryptor_finish(mkmr_decryptor* decryptor) {
  return guarded([&] { given(decryptor).decryptor.finish(); });
}

mkmr_error* mkmr_decryptor_next(mkmr_decryptor* decryptor, const mkmr_delivery** delivery) {
  return guarded([&] {
    const mkmr_delivery*& result = given(delivery);
    result = given(decryptor).next();
  });
}

mkmr_error* mkmr_decryptor_statistic(const mkmr_decryptor* decryptor, const char* name, int64_t* value) {
  return guarded([&] {
    std::int64_t& result = given(value);
    result = given(decryptor).statistic(&given(name));
  });
}

const char* mkmr_decryptor_run(const mkmr_decryptor* decryptor) {
  return decryptor != nullptr ? decryptor->decryptor.statistics().run_id.c_str() : "";
}

mkmr_error* mkmr_decryptor_channel(mkmr_decryptor* decryptor, size_t index, const char** name) {
  return guarded([&] {
    const char*& result = given(name);
    const std::vector<std::string>& names = given(decryptor).channels = decryptor->decryptor.channels();
    result = index < names.size() ? names[index].c_str() : nullptr;
  });
}

void mkmr_decryptor_free(mkmr_decryptor* decryptor) { delete decryptor; }
