#include <algorithm>
#include <set>

#include "core/keyless/scanner.hpp"
#include "core/records/channel_chooser.hpp"
#include "core/wire/audience/notice.hpp"
#include "core/wire/cells/cell_opener.hpp"
#include "core/wire/cells/part_reader.hpp"
#include "mkmr/split.hpp"

namespace mkmr {

class Guide::Impl {
 public:
  Impl(const Key& key, const SplitFile::Salt& given, ChannelChoice choice) : chooser(std::move(choice)), opener_(key) {
    std::copy(given.begin(), given.end(), salt_.begin());
    bucket = bucket_number(key, salt_);
  }

  bool read_grants(std::uint64_t first_cell, Bytes bytes) {
    std::set<std::uint32_t> granted;
    std::size_t promised = 0;
    bool has_notices = false;
    for_each_cell(bytes, [&](const Segment& cell) {
      has_notices = cell.header().sequence >= first_cell &&
                    cells::kind_of(cell.words().first<cells::kCellWords>()) == cells::Kind::kEightOwners;
      return !has_notices;
    });
    for_each_part(opener_, bytes, [&](std::uint64_t cell, Bytes part) {
      const std::uint8_t type = part[0];
      const audience::Notice notice = audience::Notice::read(part);
      if (cell < first_cell || (type != cells::PartHeader::kGrant && !notice.is_farewell())) return true;
      promised = notice.programmes;
      if (notice.is_farewell()) {
        const auto held = grants.find(notice.programme);
        if (held != grants.end() && held->second.joined == notice.joined) grants.erase(held);
      } else if (grants.erase(notice.programme) != 0 || grants.size() < 2 * kMaxTracks) {
        grants.try_emplace(notice.programme, notice);
        granted.insert(notice.programme);
      }
      return true;
    });
    if (!grants.empty()) chooser.offer_first(grants.begin()->first);
    return has_notices && granted.size() >= std::max(promised, grants.size());
  }

  bool read_start(std::uint32_t programme, Bytes start) {
    struct Namer : Inbox::Judge {
      bool admit_catalogue(const Trailer& trailer) override { return name = trailer.channel, false; }
      bool admit_record(bool /*early*/) override { return false; }
      std::optional<std::string> name;
    } namer;
    std::deque<Delivery> nothing;
    cells::PartReader parts(nothing, &namer);
    for_each_part(programme, start, [&](std::uint64_t /*cell*/, Bytes part) {
      if (part[0] <= cells::PartHeader::kFirstOfEpoch) parts.read(part);
      return !namer.name;
    });
    if (namer.name) chooser.learn(programme, *namer.name);
    return chooser.names().contains(channel_of(programme));
  }

  template <class Take>
  void for_each_part(std::uint32_t programme, Bytes bytes, Take take) {
    if (const auto held = grants.find(programme); held != grants.end()) for_each_part(held->second.opener, bytes, take);
  }

  struct Grant {
    explicit Grant(const audience::Notice& notice) : joined(notice.joined), opener(notice.key, notice.signer) {}
    std::uint32_t joined;
    cells::CellOpener opener;
  };

  std::uint32_t bucket = 0;
  std::map<std::uint32_t, Grant> grants;  // by programme
  ChannelChooser chooser;

 private:
  // Those of the run, until `take` returns false.
  void for_each_cell(Bytes bytes, const std::function<bool(const Segment&)>& take) const {
    Scanner scanner(0);
    scanner.push(bytes);
    scanner.flush();
    while (const std::optional<Segment> cell = scanner.next()) {
      if (cell->header().run == Run{kCellShape, salt_} && !take(*cell)) return;
    }
  }

  template <class Take>
  void for_each_part(cells::CellOpener& opener, Bytes bytes, Take take) const {
    for_each_cell(bytes, [&](const Segment& cell) {
      const auto verified = opener.verify(cell);
      return !verified || take(cell.header().sequence, opener.decrypt(*verified));
    });
  }

  Salt salt_{};
  cells::CellOpener opener_;
};

Guide::Guide(const Key& key, const SplitFile::Salt& salt, ChannelChoice choice)
    : impl_(std::make_unique<Impl>(key, salt, std::move(choice))) {}
Guide::~Guide() = default;

std::size_t Guide::bucket(std::size_t buckets) const {
  if (buckets == 0) throw Error("a file of grants has at least one bucket");
  return impl_->bucket % buckets;
}

bool Guide::read_grants(std::uint64_t first_cell, Bytes bucket) { return impl_->read_grants(first_cell, bucket); }
void Guide::forget_grants() { impl_->grants.clear(); }
bool Guide::read_start(std::uint32_t programme, Bytes start) { return impl_->read_start(programme, start); }

std::optional<std::uint64_t> Guide::first_cell(std::uint32_t programme, Bytes start) {
  std::optional<std::uint64_t> number;
  impl_->for_each_part(programme, start.first(std::min(start.size(), kCellBytes)),
                       [&](std::uint64_t cell, Bytes /*part*/) { return number = cell, false; });
  return number;
}

bool Guide::has_end_mark(std::uint32_t programme, Bytes end) {
  bool is_found = false;
  impl_->for_each_part(programme, end.last(std::min(end.size(), kCellBytes)), [&](std::uint64_t /*cell*/, Bytes part) {
    return is_found = part[0] == cells::PartHeader::kEndMark, false;
  });
  return is_found;
}

std::vector<Guide::Channel> Guide::channels() const {
  const std::map<std::uint32_t, std::string>& names = impl_->chooser.names();
  std::vector<Channel> channels;
  for (const auto& [programme, grant] : impl_->grants) {
    if (channels.empty() || channel_of(channels.back().programmes.front()) != channel_of(programme)) {
      const auto name = names.find(channel_of(programme));
      channels.push_back({name != names.end() ? std::optional(name->second) : std::nullopt, {}});
    }
    channels.back().programmes.push_back(programme);
  }
  return channels;
}

std::vector<std::uint32_t> Guide::wanted() const {
  std::vector<std::uint32_t> programmes;
  for (const auto& [programme, grant] : impl_->grants) {
    if (impl_->chooser.takes(programme) != false) programmes.push_back(programme);
  }
  return programmes;
}

bool Guide::is_undecided() const { return impl_->chooser.lacks_name(); }

}  // namespace mkmr
