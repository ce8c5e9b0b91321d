#pragma once

#include <map>

#include "filter/send/routes.hpp"

namespace mkmr::media {

// Each recipient gets a copy of their own.
class PrivateRoutes : public Routes {
 public:
  // `one_clock` says that all inputs have the same time, so that none is ever moved.
  PrivateRoutes(const Schedule& schedule, PacketSink sink, const EncryptorOptions& options, bool one_clock);

  // It starts a run, unless the recipients are the same as before.
  bool change_recipients(const Schedule& schedule) override;
  void keep_only(FeedId feed, std::span<const RecipientId> recipients) override;
  void add(FeedId feed, const FeedSource& source, const Track& track, std::span<const RecipientId> recipients,
           bool under_way) override;
  void remove(FeedId feed) override { keep_only(feed, {}); }
  void change_track(FeedId feed, const Track& track) override;
  std::size_t write(FeedId feed, AVRational time_base, const SharedRecord& record) override;

  [[nodiscard]] std::size_t copies(FeedId feed) const override {
    return routes_.contains(feed) ? routes_.at(feed).size() : 0;
  }
  [[nodiscard]] std::size_t owners() const override { return recipients_.size(); }
  [[nodiscard]] std::uint64_t bytes_for(RecipientId recipient) const override {
    return recipients_.at(recipient).bytes;
  }

  void encrypt(bool flush) override { flush ? encryptor_.flush() : encryptor_.encrypt(); }
  void finish() override { encryptor_.finish(); }
  void fix_schedule(const CellRate& rate) override { encryptor_.fix_schedule(rate); }
  bool send_cells(std::size_t count) override { return encryptor_.send_cells(count); }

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
