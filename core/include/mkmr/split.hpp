#pragma once

// What a viewer of a split broadcast needs in order to fetch only their own. docs/reference/format.md has the
// playlists.

#include <memory>

#include "mkmr/decryptor.hpp"
#include "mkmr/packets.hpp"

namespace mkmr {

/// Tells which parts of one run of a split broadcast a key needs. Those are then for a Decryptor with the same choice.
/// It believes only what the key's tags and the programmes' signatures prove.
class MKMR_API Guide {
 public:
  struct Channel {
    std::optional<std::string> name;  ///< once read_start() has found it
    std::vector<std::uint32_t> programmes;
  };

  Guide(const Key& key, const SplitFile::Salt& salt, ChannelChoice choice = {});
  ~Guide();

  /// Which of that many buckets is the key's.
  [[nodiscard]] std::size_t bucket(std::size_t buckets) const;
  /// Takes the key's bucket of the file of grants that starts at that cell. Returns false if it lacks a notice that the
  /// key should have there.
  bool read_grants(std::uint64_t first_cell, std::span<const std::uint8_t> bucket);
  /// Forgets the grants, before reading goes on at another place. The names and the choice stay.
  void forget_grants();
  /// Takes the start of a programme's segment. Returns whether its channel's name is known now.
  bool read_start(std::uint32_t programme, std::span<const std::uint8_t> start);
  /// The number of the cell that the bytes start with, if the key opens it as that programme's.
  std::optional<std::uint64_t> first_cell(std::uint32_t programme, std::span<const std::uint8_t> start);
  /// Whether the bytes end with that programme's end mark, as its last segment does unless a farewell follows.
  bool has_end_mark(std::uint32_t programme, std::span<const std::uint8_t> end);

  /// The key's, the first first.
  [[nodiscard]] std::vector<Channel> channels() const;
  /// The programmes to fetch. While is_undecided(), they are those whose start is to be read.
  [[nodiscard]] std::vector<std::uint32_t> wanted() const;
  /// Whether the chosen name is yet to be found.
  [[nodiscard]] bool is_undecided() const;

 private:
  class Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace mkmr
