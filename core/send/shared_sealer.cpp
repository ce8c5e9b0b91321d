#include <iterator>

#include "core/send/sealer.hpp"
#include "core/send/time_shift.hpp"

namespace mkmr::send {
namespace {

// Each track goes out once, for all its members.
class SharedSealer : public Sealer {
 public:
  SharedSealer(const EncryptorOptions& options, std::optional<CellRate> rate, PacketSink sink, bool split)
      : encryptor_(options, std::move(sink), split) {
    if (rate) encryptor_.fix_schedule(*rate);
  }

  bool follow(const Lineup& lineup, const Lineup::Changes& changes) override {
    // In a file a change of members takes effect with a flush, and what is queued is from before it.
    const bool flushes = !live_ && std::ranges::any_of(changes.tracks, [&](std::size_t number) {
      const auto listed = lineup.tracks().find(number);
      return tracks_.contains(number) && tracks_.at(number).number &&
             (listed == lineup.tracks().end() || tracks_.at(number).access != listed->second.members);
    });
    if (flushes) encryptor_.flush();
    // All that ends does so first, so that no limit is passed on the way.
    for (const std::size_t track : changes.tracks) end_access(track, lineup);
    for (const std::size_t member : changes.members) {
      if (const auto leaving = members_.extract(member)) encryptor_.remove_member(leaving.mapped());
    }
    for (const std::size_t member : changes.members) {
      if (lineup.members().contains(member)) members_.emplace(member, encryptor_.add_member(lineup.member(member).key));
    }
    for (const std::size_t track : changes.tracks) {
      if (lineup.tracks().contains(track)) start_access(tracks_[track], lineup.tracks().at(track));
    }
    if (flushes) encryptor_.flush();
    return false;
  }

  std::size_t write(std::size_t track, const SharedRecord& record) override {
    OnAir& shared = tracks_.at(track);
    if (!shared.number || (shared.waits_for_key && (record.flags & Record::kKey) == 0)) return 0;
    SharedRecord moved = record;
    if (shared.shift) {
      const TimeShift::Time start = shared.shift->is_known() ? std::nullopt : end_of_those_beside(shared);
      shared.end = std::max<TimeShift::Time>(shared.end, shared.shift->move(moved, shared.role, start));
    }
    encryptor_.write(*shared.number, moved);
    shared.waits_for_key = false;
    return 1;
  }

  [[nodiscard]] std::size_t flush_cost() const override {
    return std::max<std::size_t>(tracks_.size(), 1) * kCellBytes;
  }
  void encrypt(bool flush) override { flush ? encryptor_.flush() : encryptor_.encrypt(); }
  bool send_cells(std::size_t count) override { return encryptor_.send_cells(count); }
  void finish() override { encryptor_.finish(); }
  void set_live(bool live) override { encryptor_.set_live(live_ = live); }
  [[nodiscard]] bool is_settled() const override { return encryptor_.is_settled(); }
  [[nodiscard]] std::vector<ProgrammeState> programmes() const override { return encryptor_.programmes(); }

 private:
  struct OnAir {
    std::optional<std::size_t> number;  // the encryptor's, while it has members
    TrackRole role;
    std::vector<Access> access;
    bool waits_for_key = false;
    std::shared_ptr<TimeShift> shift;
    TimeShift::Time end;
  };

  void set_access(OnAir& shared, std::vector<Access> access) {
    if (shared.access == access) return;
    shared.access = std::move(access);
    std::vector<std::size_t> members;
    std::vector<Departure> departures;
    for (const Access& one : shared.access) {
      members.push_back(members_.at(one.member));
      if (one.until != INT64_MAX) departures.push_back({members.back(), one.until});
    }
    encryptor_.set_members(shared.number.value(), members);
    encryptor_.expect_departures(shared.number.value(), departures);
  }

  void end_access(std::size_t track, const Lineup& lineup) {
    OnAir& shared = tracks_[track];
    const auto listed = lineup.tracks().find(track);
    const bool is_gone = listed == lineup.tracks().end();
    if (is_gone || listed->second.members.empty()) {
      if (shared.number) encryptor_.remove_track(*shared.number);
      shared = {};
      if (is_gone) tracks_.erase(track);
      return;
    }
    std::vector<Access> staying;
    std::ranges::copy_if(shared.access, std::back_inserter(staying),
                         [&](const Access& one) { return listed->second.has(one.member); });
    set_access(shared, std::move(staying));
  }

  void start_access(OnAir& shared, const Lineup::Listing& listing) {
    if (listing.members.empty()) return;
    if (shared.number) {
      encryptor_.change_track(*shared.number, listing.description);
    } else {
      shared.number = encryptor_.add_track(listing.description, {}, listing.role.channel);
      shared.waits_for_key = listing.has_records;
    }
    set_access(shared, listing.members);
    if (!shared.shift || shared.role.clock != listing.role.clock)
      shared.shift = shifts_.of(listing.role, !end_of_those_beside(shared));
    shared.role = listing.role;
  }

  // Of the tracks that its members get, itself included.
  [[nodiscard]] TimeShift::Time end_of_those_beside(const OnAir& shared) const {
    const auto gets_it = [&](const Access& one) {
      return std::ranges::binary_search(shared.access, one.member, {}, &Access::member);
    };
    TimeShift::Time end;
    for (const auto& [number, other] : tracks_) {
      if (other.end > end && std::ranges::any_of(other.access, gets_it)) end = other.end;
    }
    return end;
  }

  AudienceEncryptor encryptor_;
  bool live_ = false;
  std::map<std::size_t, std::size_t> members_;  // the encryptor's number for each
  std::map<std::size_t, OnAir> tracks_;
  TimeShift::ByClock shifts_;
};

}  // namespace

std::unique_ptr<Sealer> shared_sealer(const EncryptorOptions& options, std::optional<CellRate> rate, PacketSink sink) {
  return std::make_unique<SharedSealer>(options, rate, std::move(sink), false);
}

std::unique_ptr<Sealer> split_sealer(const EncryptorOptions& options, std::optional<CellRate> rate, PacketSink sink) {
  return std::make_unique<SharedSealer>(options, rate, std::move(sink), true);
}

}  // namespace mkmr::send
