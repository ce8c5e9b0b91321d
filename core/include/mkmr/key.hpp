#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "mkmr/api.hpp"
#include "mkmr/support/secret.hpp"

namespace mkmr {

/// One recipient's secret, shared with the sender. It wipes itself, and copies only through clone().
class MKMR_API Key {
 public:
  static constexpr std::size_t kBytes = 32;

  /// Draws a new key from the system's generator.
  static Key generate();
  /// Reads a key file.
  static Key load(const std::string& path);
  /// Reads the content of a key file. Errors call it `name`.
  static Key parse(std::string_view content, const std::string& name);

  Key(Key&& other) noexcept;
  Key& operator=(Key&& other) noexcept;
  Key(const Key&) = delete;
  Key& operator=(const Key&) = delete;
  ~Key();

  /// Creates a key file with mode 0600. Fails if `path` exists.
  void save(const std::string& path) const;
  /// What save() writes, without the line break.
  [[nodiscard]] Secret<char> text() const;
  [[nodiscard]] Key clone() const;
  [[nodiscard]] std::span<const std::uint8_t, kBytes> bytes() const { return bytes_; }
  /// 32 hexadecimal digits that name the key. They are safe to show and to log, and are in no broadcast.
  [[nodiscard]] std::string fingerprint() const;
  /// Compares in constant time.
  bool operator==(const Key& other) const;

 private:
  Key() = default;
  std::array<std::uint8_t, kBytes> bytes_{};
};

}  // namespace mkmr
