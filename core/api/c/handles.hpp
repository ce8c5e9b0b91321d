#pragma once

// What the parts of the C interface share.

#include <map>
#include <optional>
#include <string>

#include "mkmr/decryptor.hpp"
#include "mkmr/error.hpp"
#include "mkmr/key.hpp"
#include "mkmr/mkmr.h"
#include "mkmr/support/text.hpp"
#include "mkmr/support/ts_unwrapper.hpp"

struct mkmr_error {
  mkmr::Error error;
};

struct mkmr_key {
  mkmr::Key key;
};

namespace mkmr::c {

// Call it while an exception is being handled.
mkmr_error* current_error() noexcept;

template <class Action>
mkmr_error* guarded(Action action) noexcept {
  try {
    action();
    return nullptr;
  } catch (...) {
    return current_error();
  }
}

template <class T>
T& given(T* argument) {
  if (argument == nullptr) throw Error("an argument is null");
  return *argument;
}

template <class T>
std::span<const T> span_of(const T* items, std::size_t count) {
  return count == 0 ? std::span<const T>() : std::span(&given(items), count);
}

// Throws if there is none of that name.
std::int64_t statistic_named(std::string_view name,
                             std::initializer_list<std::pair<std::string_view, std::uint64_t>> all);

// Gives the bytes that a broadcast has in MPEG-TS, or else as they are, in pieces of a bounded size. Stops if `take`
// returns false.
template <class Take>
void unwrap(TsUnwrapper& unwrapper, Bytes bytes, Take take) {
  constexpr std::size_t kPieceBytes = 1 << 18;
  std::vector<std::uint8_t> bare;
  for (std::size_t size = 0; !bytes.empty(); bytes = bytes.subspan(size), bare.clear()) {
    size = std::min(bytes.size(), kPieceBytes);
    unwrapper.push(bytes.first(size), bare);
    if (!take(bare)) return;
  }
}

class Options {
 public:
  explicit Options(const char* text);

  // These leave the value as it is if the option is not given.
  void take(const char* name, std::string& value);
  void take(const char* name, std::uint64_t& value);
  void take(ChannelChoice& choice) { take("channel", choice.name), take("first_channel", choice.first, 1); }
  template <class Number>
  void take(const char* name, Number& value, double most, double least = 0) {
    if (const auto number = take_number(name, least, most, std::is_integral_v<Number>))
      value = static_cast<Number>(*number);
  }
  // Throws for one that has not been taken.
  void finish() const;

 private:
  std::optional<double> take_number(const char* name, double least, double most, bool is_whole);

  std::map<std::string, std::string> values_;
};

}  // namespace mkmr::c
