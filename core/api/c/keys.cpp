#include <algorithm>

#include "core/api/c/handles.hpp"
#include "mkmr/support/bytes.hpp"

using mkmr::Key;
using mkmr::c::given;
using mkmr::c::guarded;

namespace {

template <class Make>
mkmr_error* make_key(mkmr_key** key, Make make) {
  return guarded([&] {
    mkmr_key*& result = given(key);
    result = new mkmr_key{make()};
  });
}

template <class Text>
void write_string(const Text& text, char* out) {
  *std::copy(text.begin(), text.end(), &given(out)) = '\0';
}

}  // namespace

mkmr_error* mkmr_key_generate(mkmr_key** key) { return make_key(key, Key::generate); }

mkmr_error* mkmr_key_load(const char* path, mkmr_key** key) {
  return make_key(key, [&] { return Key::load(&given(path)); });
}

mkmr_error* mkmr_key_parse(const uint8_t* content, size_t size, mkmr_key** key) {
  return make_key(key, [&] { return Key::parse(mkmr::text_of(mkmr::c::span_of(content, size)), "in memory"); });
}

mkmr_error* mkmr_key_save(const mkmr_key* key, const char* path) {
  return guarded([&] { given(key).key.save(&given(path)); });
}

mkmr_error* mkmr_key_fingerprint(const mkmr_key* key, char fingerprint[MKMR_FINGERPRINT_SIZE]) {
  return guarded([&] { write_string(given(key).key.fingerprint(), fingerprint); });
}

mkmr_error* mkmr_key_text(const mkmr_key* key, char text[MKMR_KEY_TEXT_SIZE]) {
  return guarded([&] { write_string(given(key).key.text(), text); });
}

void mkmr_key_free(mkmr_key* key) { delete key; }
