#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "filter/media/track_format.hpp"
#include "mkmr/encryptor.hpp"

namespace mkmr::media {

// Who gets which feed, as which track. Both may change on air.
//
// A feed that a recipient gets in place of another takes over its track, so that their output goes on. An input that
// joins those that they already get is moved to their time.
class Audience {
 public:
  // `one_clock` says that all inputs have the same time, so that none is ever moved.
  Audience(std::span<const Key> recipients, Encryptor::Sink sink, const EncryptorOptions& options, bool one_clock);

  Encryptor& encryptor() { return encryptor_; }
  [[nodiscard]] std::size_t size() const { return recipients_.size(); }
  [[nodiscard]] std::size_t number_of(const Key& key) const;
  [[nodiscard]] std::uint64_t bytes_for(std::size_t recipient) const { return recipients_[recipient].bytes; }

  // Returns false if they are the same as before. Otherwise the recipients have new numbers.
  bool change_recipients(std::span<const Key> keys);
  // Sets all of a feed's recipients. If it is `under_way`, new ones start at its next key record.
  void route(std::size_t input, std::size_t number, AVMediaType type, const Track& track,
             std::span<const std::size_t> recipients, bool under_way);
  void change_track(std::size_t input, std::size_t feed, const Track& track);
  [[nodiscard]] std::size_t recipients_of(std::size_t input, std::size_t feed) const;
  [[nodiscard]] bool gets(std::size_t input, std::size_t feed, std::size_t recipient) const;
  // `announce` repeats the catalogue. Returns the number of recipients that get the record.
  std::size_t write(std::size_t input, std::size_t feed, AVRational time_base,
                    const std::shared_ptr<const Record>& record, bool announce);

 private:
  struct Slot {
    AVMediaType type;
    bool in_use;
  };
  // Times are in microseconds.
  struct Recipient {
    Key key;
    std::vector<Slot> tracks = {};
    std::optional<std::int64_t> end = {};
    std::uint64_t bytes = 0;
  };
  struct Route {
    std::size_t recipient;
    std::size_t track;
    std::shared_ptr<std::optional<std::int64_t>> offset;  // the same for an input's feeds; empty until the first record
    bool waits_for_key;
  };
  struct Feed {
    std::vector<Route> routes;
  };

  std::size_t take_track(std::size_t recipient, AVMediaType type, const Track& track);

  Encryptor encryptor_;
  bool one_clock_;
  std::vector<Recipient> recipients_;
  std::map<std::pair<std::size_t, std::size_t>, Feed> feeds_;  // by input and feed
};

}  // namespace mkmr::media
