#include <algorithm>

#include "core/api/c/handles.hpp"
#include "mkmr/split.hpp"

using mkmr::c::given;
using mkmr::c::guarded;

struct mkmr_guide {
  mkmr_guide(const mkmr::Key& key, const mkmr::SplitFile::Salt& salt, mkmr::ChannelChoice choice)
      : guide(key, salt, std::move(choice)) {}

  mkmr::Guide guide;
  // The last list, and its form for C.
  std::vector<mkmr::Guide::Channel> channels;
  std::vector<mkmr_programme> programmes;
};

mkmr_error* mkmr_guide_new(const mkmr_key* key, const uint8_t* salt, const char* options, mkmr_guide** guide) {
  return guarded([&] {
    mkmr_guide*& result = given(guide);
    mkmr::c::Options text(options);
    mkmr::ChannelChoice choice;
    text.take(choice);
    text.finish();
    mkmr::SplitFile::Salt bytes{};
    std::copy_n(&given(salt), bytes.size(), bytes.begin());
    result = new mkmr_guide(given(key).key, bytes, std::move(choice));
  });
}

mkmr_error* mkmr_guide_bucket(const mkmr_guide* guide, size_t buckets, size_t* bucket) {
  return guarded([&] {
    std::size_t& result = given(bucket);
    result = given(guide).guide.bucket(buckets);
  });
}

mkmr_error* mkmr_guide_read_grants(mkmr_guide* guide, uint64_t first_cell, const uint8_t* bytes, size_t size,
                                   int* is_whole) {
  return guarded([&] {
    int& result = given(is_whole);
    result = given(guide).guide.read_grants(first_cell, mkmr::c::span_of(bytes, size)) ? 1 : 0;
  });
}

mkmr_error* mkmr_guide_read_start(mkmr_guide* guide, uint32_t programme, const uint8_t* bytes, size_t size) {
  return guarded([&] { given(guide).guide.read_start(programme, mkmr::c::span_of(bytes, size)); });
}

mkmr_error* mkmr_guide_programmes(mkmr_guide* guide, const mkmr_programme** programmes, size_t* count) {
  return guarded([&] {
    mkmr_guide& own = given(guide);
    const std::vector<std::uint32_t> wanted = own.guide.wanted();
    own.channels = own.guide.channels();
    own.programmes.clear();
    for (const mkmr::Guide::Channel& channel : own.channels) {
      for (const std::uint32_t number : channel.programmes) {
        own.programmes.push_back({number, std::binary_search(wanted.begin(), wanted.end(), number) ? 1 : 0,
                                  channel.name ? channel.name->c_str() : nullptr});
      }
    }
    given(programmes) = own.programmes.data();
    given(count) = own.programmes.size();
  });
}

void mkmr_guide_free(mkmr_guide* guide) { delete guide; }
