#pragma once

#include <list>
#include <optional>

#include "core/scheme/cell_cipher.hpp"
#include "core/wire/cells/signed_cell.hpp"

namespace mkmr::cells {

// Finds one key's parts in cells. Until a tag has proved a cell, it derives no row key and keeps nothing but one seed.
class CellOpener {
 public:
  // Only verify() makes one. It lasts until the next call of that, and no longer than its cell.
  class Verified {
   public:
    [[nodiscard]] std::size_t place() const { return place_; }

   private:
    friend CellOpener;
    Verified(ConstCell cell, std::uint64_t number, std::size_t place) : cell_(cell), number_(number), place_(place) {}

    ConstCell cell_;
    std::uint64_t number_;
    std::size_t place_;
  };

  // A recipient's key opens private cells alone.
  explicit CellOpener(const Key& key) : CellOpener(key.bytes(), std::nullopt) {}
  // With a signer it is a programme's, which opens only the cells that have that signature.
  CellOpener(Bytes key, const std::optional<PublicKey>& signer);

  std::optional<Verified> verify(const Segment& segment);
  std::optional<Verified> verify(SignedCell& cell);
  // The key whose signature verify() would check: null unless the tag is right.
  const PublicKey* signer_of(const Segment& segment);
  // It reuses the memory of `part`.
  Secret<std::uint8_t> decrypt(const Verified& cell, Secret<std::uint8_t> part = {});
  // With the row keys that the cell needs.
  const OwnerKeys& keys_for(const Verified& cell);

 private:
  template <class IsSignedBy>
  std::optional<Verified> verify(const Segment& segment, IsSignedBy is_signed);
  std::uint32_t hint_for(const Salt& salt, std::uint64_t number, const OwnerKeys* known);
  bool has_right_tag(const OwnerKeys& keys, ConstCell cell, std::uint64_t number, std::size_t place);

  [[nodiscard]] Role role() const { return signer_ ? Role::kProgramme : Role::kRecipient; }

  Secret<std::uint8_t> key_;
  std::optional<PublicKey> signer_;
  HintKey hint_key_;
  std::list<OwnerKeys> proven_;  // of the latest few runs, the latest first
  Hints hints_;

  std::optional<Salt> unproven_salt_;
  std::uint64_t unproven_serial_ = 0;
  Secret<std::uint8_t> unproven_seed_{32};
  Hints unproven_hints_;

  Gmac mac_;
  std::uint64_t mac_owner_ = 0;
  Sampler key_sampler_;
  CellCipher cipher_;
  Secret<Element> elements_{kCellElements};
};

}  // namespace mkmr::cells
