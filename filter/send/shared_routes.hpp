#pragma once

#include <list>
#include <map>

#include "filter/send/routes.hpp"

namespace mkmr::media {

// Each feed goes out once, for all its recipients. Its track stays on air while its input is away, so that those keep
// their programme.
class SharedRoutes : public Routes {
 public:
  SharedRoutes(const Schedule& schedule, PacketSink sink, const EncryptorOptions& options, bool one_clock);

  bool change_recipients(const Schedule& schedule) override;
  void keep_only(FeedId /*feed*/, std::span<const RecipientId> /*recipients*/) override {}
  void add(FeedId feed, const FeedSource& source, const Track& track, std::span<const RecipientId> recipients,
           bool under_way) override;
  void remove(FeedId feed) override;
  void change_track(FeedId feed, const Track& track) override;
  std::size_t write(FeedId feed, AVRational time_base, const SharedRecord& record) override;

  [[nodiscard]] std::size_t copies(FeedId feed) const override { return by_feed_.count(feed); }
  [[nodiscard]] std::size_t owners() const override { return tracks_.size(); }
  [[nodiscard]] std::uint64_t bytes_for(RecipientId recipient) const override;
  [[nodiscard]] bool is_settled() const override { return encryptor_.is_settled(); }
  [[nodiscard]] std::vector<ProgrammeState> programmes() const override { return encryptor_.programmes(); }

  void set_live(bool live) override { encryptor_.set_live(live_ = live); }
  void encrypt(bool flush) override { flush ? encryptor_.flush() : encryptor_.encrypt(); }
  void finish() override { encryptor_.finish(); }
  void fix_schedule(const CellRate& rate) override { encryptor_.fix_schedule(rate); }
  bool send_cells(std::size_t count) override { return encryptor_.send_cells(count); }

 private:
  // Times are in microseconds.
  struct SharedTrack {
    std::size_t number;  // the encryptor's
    InputId input;
    FeedSource source;
    std::optional<FeedId> feed = {};  // empty while it is idle
    std::vector<RecipientId> recipients = {};
    bool waits_for_key = false;
    std::optional<std::int64_t> end = {};
    std::uint64_t bytes = 0;
  };

  [[nodiscard]] std::vector<std::size_t> members_of(std::span<const RecipientId> recipients) const;
  [[nodiscard]] std::optional<std::int64_t> end_of_those_beside(const SharedTrack& track) const;
  void set_recipients(SharedTrack& track, std::span<const RecipientId> recipients);

  AudienceEncryptor encryptor_;
  bool one_clock_;
  bool live_ = false;
  std::map<RecipientId, std::size_t> members_;
  std::list<SharedTrack> tracks_;
  std::map<FeedId, SharedTrack*> by_feed_;
  std::map<InputId, std::optional<std::int64_t>> offsets_;  // of those with feeds; empty until the first record
};

}  // namespace mkmr::media
