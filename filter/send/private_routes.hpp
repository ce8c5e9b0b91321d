#pragma once

#include <compare>
#include <map>
#include <memory>

#include "filter/send/schedule.hpp"
#include "mkmr/encryptor.hpp"

namespace mkmr::media {

// A feed is one stream of an input in one quality.
struct FeedId {
  InputId input;
  std::size_t number;
  auto operator<=>(const FeedId&) const = default;  // NOLINT(modernize-use-nullptr)
};

// Hands each feed's records to the encryptor, as a track of each of its recipients.
//
// A feed that a recipient gets in place of another takes over its track, so that their output goes on. An input that
// joins those that they already get is moved to their time.
class RouteTable {
 public:
  // `one_clock` says that all inputs have the same time, so that none is ever moved.
  RouteTable(const Schedule& schedule, Encryptor::Sink sink, const EncryptorOptions& options, bool one_clock);

  Encryptor& encryptor() { return encryptor_; }
  [[nodiscard]] std::uint64_t bytes_for(RecipientId recipient) const { return recipients_.at(recipient).bytes; }

  // Starts a run, unless the recipients are the same as before. Returns whether it did.
  bool change_recipients(const Schedule& schedule);
  // Ends a feed's routes to all others, which frees their tracks.
  void keep_only(FeedId feed, std::span<const RecipientId> recipients);
  // Adds the routes that are missing. If the feed is `under_way`, they start at its next key record.
  void add(FeedId feed, AVMediaType type, const Track& track, std::span<const RecipientId> recipients, bool under_way);
  void change_track(FeedId feed, const Track& track);
  [[nodiscard]] std::size_t count(FeedId feed) const { return routes_.contains(feed) ? routes_.at(feed).size() : 0; }
  // `announce` repeats the catalogue. Returns the number of recipients that get the record.
  std::size_t write(FeedId feed, AVRational time_base, const std::shared_ptr<const Record>& record, bool announce);

 private:
  // Times are in microseconds.
  struct Recipient {
    std::size_t index = 0;                                  // the encryptor's
    std::vector<std::pair<AVMediaType, bool>> tracks = {};  // the type of each, and whether it is in use
    std::optional<std::int64_t> end = {};
    std::uint64_t bytes = 0;
  };
  struct Route {
    std::size_t track;
    std::shared_ptr<std::optional<std::int64_t>> offset;  // the same for an input's feeds; empty until the first record
    bool waits_for_key;
  };

  void number_recipients(const Schedule& schedule);
  std::size_t take_track(Recipient& recipient, AVMediaType type, const Track& track);

  Encryptor encryptor_;
  bool one_clock_;
  std::map<RecipientId, Recipient> recipients_;
  std::map<FeedId, std::map<RecipientId, Route>> routes_;
};

}  // namespace mkmr::media
