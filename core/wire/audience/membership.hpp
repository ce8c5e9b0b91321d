#pragma once

#include <set>

#include "core/records/channel_chooser.hpp"
#include "core/wire/audience/subscription.hpp"
#include "core/wire/audience/track_merger.hpp"
#include "core/wire/wire_format.hpp"

namespace mkmr::audience {

// A key's programmes in one run. Until one of their catalogues has passed the replay policy, the run changes nothing
// that the key's holder sees.
class Membership : Subscription::Listener {
 public:
  // What the runs of one reader have in common.
  struct Following {
    Membership* current = nullptr;
    std::optional<std::int64_t> latest_clock;
    std::uint64_t timelines = std::uint64_t{1} << 32;          // apart from those of runs without programmes
    std::set<std::pair<std::uint32_t, std::string>> channels;  // with their numbers
    std::string first_channel;                                 // that has been followed

    [[nodiscard]] std::vector<std::string> channel_names() const;
  };

  Membership(const Salt& salt, const WireReader::Shared& shared, Following& following, bool late_join);
  Membership(const Membership&) = delete;
  Membership& operator=(const Membership&) = delete;

  // Returns the subscription if the notice has brought it a new key.
  Subscription* take_notice(const Header& cell, Secret<std::uint8_t> part);
  // As in CellOpener.
  const PublicKey* signer_of(const Segment& cell);
  // Returns whether a programme's key opens the cell.
  bool push(cells::SignedCell& cell);
  // Passes on what the subscriptions have read.
  void collect();
  void deliver(bool stop_waiting, std::int64_t now);
  // No more will come, or another run has taken over.
  void break_off();
  void forget_keys();

  // At the end of the input.
  void finish();

  // Not by a run that is older than one that was followed, as that may be a replay.
  [[nodiscard]] bool is_revoked() const;
  [[nodiscard]] bool lacks_channel() const { return chooser_.lacks_name(); }

 private:
  bool admit_catalogue(std::uint32_t programme, Admission::Freshness& freshness, const Trailer& trailer) override;
  bool admit_record(std::uint32_t programme, const Admission::Freshness& freshness, bool early) override;
  void count(std::uint32_t programme, const Statistics& counts) override;
  void report(const Statistics& counts);
  void choose(std::uint32_t programme, const std::string& name);
  void leave_out(const TrackMerger::Id& id);
  [[nodiscard]] std::size_t chosen_programmes() const { return programmes_ - std::min(programmes_, others_.size()); }
  void follow(const Trailer& trailer);
  Subscription* open(const Notice& notice, std::uint64_t cell);
  [[nodiscard]] std::size_t count_unseen() const;
  [[nodiscard]] bool lacks_programmes() const;

  RunId id_;
  WireReader::Shared shared_;
  Following& following_;
  std::optional<std::uint64_t> run_;              // its number, once it has been followed
  std::optional<ReplayPolicy::Refusal> refusal_;  // until then
  Statistics unreported_;
  std::optional<std::int64_t> clock_;
  bool late_join_;
  bool is_joining_ = late_join_;
  std::map<std::pair<TrackMerger::Id, std::uint32_t>, int> repeats_;  // of each epoch's notice, while joining
  bool is_broken_off_ = false;

  std::map<TrackMerger::Id, Subscription> running_;
  std::set<TrackMerger::Id> ended_;
  std::set<TrackMerger::Id> bidden_farewell_;
  ChannelChooser chooser_{shared_.options.channel, following_.first_channel};
  std::set<TrackMerger::Id> others_;                          // of channels that are not chosen, until their farewell
  std::map<std::uint32_t, Statistics> undecided_;             // of programmes that may be such
  std::set<TrackMerger::Id> passed_over_;                     // their notices came too late
  std::set<std::uint32_t> numbers_;                           // of the subscriptions
  std::uint32_t first_number_ = late_join_ ? UINT32_MAX : 1;  // from which none may be missing
  // By the latest notice.
  std::uint64_t notice_cell_ = 0;
  std::size_t programmes_ = 0;
  bool is_removed_ = false;
  TrackMerger merger_;
};

}  // namespace mkmr::audience
