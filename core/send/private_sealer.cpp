#include "core/send/sealer.hpp"
#include "core/send/time_shift.hpp"
#include "mkmr/profile.hpp"

namespace mkmr::send {
namespace {

// Each member gets a copy of their own.
class PrivateSealer : public Sealer {
 public:
  PrivateSealer(const EncryptorOptions& options, std::optional<CellRate> rate, PacketSink sink)
      : options_(options), rate_(rate), sink_(std::move(sink)) {}

  // All that ends does so first, which frees its numbers for what begins.
  bool follow(const Lineup& lineup, const Lineup::Changes& changes) override {
    for (const std::size_t track : changes.tracks) end_copies(track, lineup);
    const bool ends_run = encryptor_ && !changes.members.empty();
    if (!encryptor_ || ends_run) start_run(lineup);
    for (const std::size_t track : changes.tracks) {
      if (lineup.tracks().contains(track)) start_copies(tracks_[track], lineup.tracks().at(track));
    }
    return ends_run;
  }

  std::size_t write(std::size_t track, const SharedRecord& record) override {
    Copies& copies = tracks_.at(track);
    std::size_t count = 0;
    for (auto& [member, copy] : copies.by_member) {
      if (copy.waits_for_key && (record.flags & Record::kKey) == 0) continue;
      Recipient& recipient = recipients_.at(member);
      SharedRecord moved = record;
      if (copy.shift)
        recipient.end = std::max<TimeShift::Time>(recipient.end, copy.shift->move(moved, copies.role, recipient.end));
      encryptor_->write(recipient.index, copy.slot, moved);
      copy.waits_for_key = false;
      ++count;
    }
    return count;
  }

  [[nodiscard]] std::size_t flush_cost() const override { return flush_cost_; }
  void encrypt(bool flush) override { flush ? encryptor_->flush() : encryptor_->encrypt(); }
  bool send_cells(std::size_t count) override { return encryptor_->send_cells(count); }
  void finish() override { encryptor_->finish(); }

 private:
  // One of a recipient's tracks, as the encryptor numbers them.
  struct Slot {
    int kind;
    bool is_taken;
  };
  struct Recipient {
    std::size_t index = 0;  // the encryptor's
    std::vector<Slot> slots;
    TimeShift::ByClock shifts;
    TimeShift::Time end;
  };
  struct Copy {
    std::size_t slot;
    bool waits_for_key;
    std::shared_ptr<TimeShift> shift = {};
  };
  struct Copies {
    TrackRole role;
    std::map<std::size_t, Copy> by_member;
  };

  void end_copies(std::size_t track, const Lineup& lineup) {
    const auto listed = lineup.tracks().find(track);
    const bool is_gone = listed == lineup.tracks().end();
    std::erase_if(tracks_[track].by_member, [&](const auto& entry) {
      const bool ends = is_gone || !listed->second.has(entry.first);
      if (ends) recipients_.at(entry.first).slots[entry.second.slot].is_taken = false;
      return ends;
    });
    if (is_gone) tracks_.erase(track);
  }

  void start_run(const Lineup& lineup) {
    std::erase_if(recipients_, [&](const auto& entry) { return !lineup.members().contains(entry.first); });
    std::vector<Key> keys;
    for (const auto& [number, member] : lineup.members()) {
      recipients_[number].index = keys.size();
      keys.push_back(member.key.clone());
    }
    // A run needs a recipient, so it gets a key that nobody holds.
    if (keys.empty()) keys.push_back(Key::generate());
    flush_cost_ = info_of(options_.profile).has_cells ? keys.size() * kCellBytes
                                                      : parameters_of(options_.profile, keys.size()).header_bytes;
    if (encryptor_) return encryptor_->change_recipients(keys);
    encryptor_.emplace(keys, options_, std::move(sink_));
    if (rate_) encryptor_->fix_schedule(*rate_);
  }

  void start_copies(Copies& copies, const Lineup::Listing& listing) {
    copies.role = listing.role;
    for (const Access& access : listing.members) {
      Recipient& recipient = recipients_.at(access.member);
      const auto [entry, is_new] = copies.by_member.try_emplace(access.member, Copy{0, listing.has_records});
      Copy& copy = entry->second;
      if (is_new) copy.slot = free_slot(recipient, listing);
      recipient.slots[copy.slot] = {listing.role.kind, true};
      encryptor_->change_track(recipient.index, copy.slot, listing.description);
      copy.shift = recipient.shifts.of(listing.role, !recipient.end);
    }
  }

  std::size_t free_slot(Recipient& recipient, const Lineup::Listing& listing) {
    std::vector<Slot>& slots = recipient.slots;
    auto found =
        std::ranges::find_if(slots, [&](const Slot& slot) { return !slot.is_taken && slot.kind == listing.role.kind; });
    if (found == slots.end() && slots.size() == kMaxTracks) found = std::ranges::find(slots, false, &Slot::is_taken);
    if (found != slots.end()) return found - slots.begin();
    slots.emplace_back();
    return encryptor_->add_track(recipient.index, listing.description);
  }

  EncryptorOptions options_;
  std::optional<CellRate> rate_;
  PacketSink sink_;
  std::optional<Encryptor> encryptor_;
  std::size_t flush_cost_ = 0;
  std::map<std::size_t, Recipient> recipients_;
  std::map<std::size_t, Copies> tracks_;
};

}  // namespace

std::unique_ptr<Sealer> private_sealer(const EncryptorOptions& options, std::optional<CellRate> rate, PacketSink sink) {
  return std::make_unique<PrivateSealer>(options, rate, std::move(sink));
}

}  // namespace mkmr::send
