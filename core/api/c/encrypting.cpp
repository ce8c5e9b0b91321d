#include <algorithm>
#include <utility>

#include "core/api/c/handles.hpp"
#include "mkmr/audience.hpp"
#include "mkmr/profile.hpp"
#include "mkmr/support/bytes.hpp"

using mkmr::Error;
using mkmr::c::given;
using mkmr::c::guarded;

// One of the two encryptors, behind tracks that have any number of recipients.
struct mkmr_encryptor {
  struct Track {
    std::vector<std::pair<std::size_t, std::size_t>> routes = {};  // each recipient, and the track's number for them
    std::shared_ptr<mkmr::Record> last = {};                       // kept for its memory
    std::size_t bytes_since_catalogue = 0;
    std::size_t description_bytes = 0;
  };

  std::size_t add_track(std::span<const std::size_t> recipients, const std::string& description) {
    std::vector sorted(recipients.begin(), recipients.end());
    std::sort(sorted.begin(), sorted.end());
    if (sorted.empty() || sorted.back() >= keys || std::adjacent_find(sorted.begin(), sorted.end()) != sorted.end())
      throw Error(mkmr::concat("a track's recipients are different numbers below ", keys, ", and at least one"));
    Track track{.description_bytes = description.size()};
    if (shared) {
      track.routes.emplace_back(0, shared->add_track({description}, sorted));
    } else {
      for (const std::size_t recipient : sorted)
        track.routes.emplace_back(recipient, own->add_track(recipient, {description}));
    }
    tracks.push_back(std::move(track));
    return tracks.size() - 1;
  }

  void write(std::size_t number, const mkmr_record& record) {
    // So that a receiver can join late.
    constexpr std::size_t kCatalogueDistance = 1 << 15;
    if (number >= tracks.size()) throw Error(mkmr::concat("there is no track ", number));
    Track& track = tracks[number];
    const mkmr::Bytes bytes = mkmr::c::span_of(record.bytes.data, record.bytes.size);
    std::vector<std::uint8_t> data =
        track.last.use_count() == 1 ? std::move(track.last->data) : std::vector<std::uint8_t>();
    data.assign(bytes.begin(), bytes.end());
    track.last = std::make_shared<mkmr::Record>(
        mkmr::Record{std::move(data), record.pts, record.dts, record.duration, record.flags});
    const bool repeats = track.bytes_since_catalogue >= std::max(kCatalogueDistance, 16 * track.description_bytes);
    track.bytes_since_catalogue = (repeats ? 0 : track.bytes_since_catalogue) + bytes.size();
    for (const auto& [recipient, theirs] : track.routes) {
      if (repeats) shared ? shared->repeat_catalogue(theirs) : own->repeat_catalogue(recipient);
      shared ? shared->write(theirs, track.last) : own->write(recipient, theirs, track.last);
    }
  }

  template <class Step>
  mkmr_bytes send(Step step) {
    if (std::exchange(is_taken, false)) output.clear();
    shared ? step(*shared) : step(*own);
    is_taken = true;
    return {output.data(), output.size()};
  }

  void keep(mkmr::Bytes bytes) {
    if (std::exchange(is_taken, false)) output.clear();
    output.insert(output.end(), bytes.begin(), bytes.end());
  }

  std::size_t keys = 0;
  std::vector<Track> tracks;
  std::vector<std::uint8_t> output;
  bool is_taken = false;
  std::optional<mkmr::Encryptor> own;
  std::optional<mkmr::AudienceEncryptor> shared;
};

namespace {

template <class Step>
mkmr_error* send(mkmr_encryptor* encryptor, mkmr_bytes* output, Step step) {
  return guarded([&] {
    mkmr_bytes& result = given(output);
    result = given(encryptor).send(step);
  });
}

}  // namespace

mkmr_error* mkmr_encryptor_new(const mkmr_key* const* keys, size_t count, const char* options,
                               mkmr_encryptor** encryptor) {
  return guarded([&] {
    mkmr_encryptor*& result = given(encryptor);
    mkmr::c::Options text(options);
    mkmr::EncryptorOptions chosen;
    bool share = false;
    text.take("share", share, 1);
    std::string profile = share ? "air" : "exact";
    text.take("profile", profile);
    text.take("fec", chosen.fec, 100);
    text.take("threads", chosen.threads, 64);
    text.finish();
    chosen.profile = mkmr::profile_named(profile);
    if (share && !mkmr::info_of(chosen.profile).has_cells)
      throw Error("sharing needs the air profile", "name no other");

    std::vector<mkmr::Key> copies;
    for (const mkmr_key* key : mkmr::c::span_of(keys, count)) copies.push_back(given(key).key.clone());
    auto made = std::make_unique<mkmr_encryptor>();
    made->keys = count;
    const mkmr::Encryptor::Sink keep = std::bind_front(&mkmr_encryptor::keep, made.get());
    if (share) {
      made->shared.emplace(keep, chosen);
      for (const mkmr::Key& key : copies) made->shared->add_member(key);
    } else {
      made->own.emplace(copies, keep, chosen);
    }
    result = made.release();
  });
}

mkmr_error* mkmr_encryptor_add_track(mkmr_encryptor* encryptor, const size_t* recipients, size_t count,
                                     const char* description, size_t* track) {
  return guarded([&] {
    std::size_t& result = given(track);
    result = given(encryptor).add_track(mkmr::c::span_of(recipients, count), &given(description));
  });
}

mkmr_error* mkmr_encryptor_write(mkmr_encryptor* encryptor, size_t track, const mkmr_record* record) {
  return guarded([&] { given(encryptor).write(track, given(record)); });
}

mkmr_error* mkmr_encryptor_encrypt(mkmr_encryptor* encryptor, mkmr_bytes* output) {
  return send(encryptor, output, [](auto& cipher) { cipher.encrypt(); });
}

mkmr_error* mkmr_encryptor_flush(mkmr_encryptor* encryptor, mkmr_bytes* output) {
  return send(encryptor, output, [](auto& cipher) { cipher.flush(); });
}

mkmr_error* mkmr_encryptor_finish(mkmr_encryptor* encryptor, mkmr_bytes* output) {
  return send(encryptor, output, [](auto& cipher) { cipher.finish(); });
}

void mkmr_encryptor_free(mkmr_encryptor* encryptor) { delete encryptor; }
