#pragma once

#include <compare>
#include <memory>

#include "filter/send/schedule.hpp"

namespace mkmr::media {

// A feed is one stream of an input in one quality.
struct FeedId {
  InputId input;
  std::size_t number;
  auto operator<=>(const FeedId&) const = default;  // NOLINT(modernize-use-nullptr)
};

struct FeedSource {
  AVMediaType type;
  Quality quality;
  InputStream stream = {};

  [[nodiscard]] std::vector<RecipientId> recipients(const Schedule& schedule, InputId input) const {
    const Schedule::Input* listed = schedule.find(input);
    return listed != nullptr ? listed->recipients_of(type, quality, stream) : std::vector<RecipientId>();
  }
};

// Hands each feed's records to an encryptor: once for each recipient, or once for all of them.
//
// A feed that takes the place of another takes over its track, so that the recipients' output goes on. An input that
// joins those that they already get is moved to their time.
class Routes {
 public:
  virtual ~Routes() = default;

  // A new schedule takes three steps: keep_only() for each feed, this, and add() for each. Returns whether a run has
  // ended.
  virtual bool change_recipients(const Schedule& schedule) = 0;
  // Ends a feed's routes to all others.
  virtual void keep_only(FeedId feed, std::span<const RecipientId> recipients) = 0;
  // Adds the routes that are missing. If the feed is `under_way`, they start at its next key record. It throws where a
  // recipient has too many tracks, after it has served the others.
  virtual void add(FeedId feed, const FeedSource& source, const Track& track, std::span<const RecipientId> recipients,
                   bool under_way) = 0;
  virtual void remove(FeedId feed) = 0;
  virtual void change_track(FeedId feed, const Track& track) = 0;
  // Returns how often the record is sent.
  virtual std::size_t write(FeedId feed, AVRational time_base, const SharedRecord& record) = 0;

  [[nodiscard]] virtual std::size_t copies(FeedId feed) const = 0;
  // Those that a flush pads a segment for.
  [[nodiscard]] virtual std::size_t owners() const = 0;
  [[nodiscard]] virtual std::uint64_t bytes_for(RecipientId recipient) const = 0;
  // Whether the last schedule has taken effect.
  [[nodiscard]] virtual bool is_settled() const { return true; }
  [[nodiscard]] virtual std::vector<ProgrammeState> programmes() const { return {}; }

  // These are the encryptor's.
  virtual void set_live(bool /*live*/) {}
  virtual void encrypt(bool flush) = 0;
  virtual void finish() = 0;
  virtual void fix_schedule(const CellRate& rate) = 0;
  virtual bool send_cells(std::size_t count) = 0;

 protected:
  // Of a record, in microseconds.
  struct Times {
    std::int64_t start;
    std::int64_t end;
  };
  static Times times_of(const SharedRecord& record, AVRational time_base);
  static SharedRecord moved(SharedRecord record, std::int64_t microseconds, AVRational time_base);
};

}  // namespace mkmr::media
