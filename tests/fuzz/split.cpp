#include "mkmr/split.hpp"

#include <fuzzer/FuzzedDataProvider.h>

#include "filter/split/split_index.hpp"
#include "mkmr/broadcaster.hpp"
#include "tests/core/support.hpp"
#include "tests/fuzz/targets.hpp"

namespace mkmr::test {
namespace {

// A main playlist, and after each "#EXTM3U" that follows a programme's. Reading them must come to an end.
void lying_playlists(std::string_view text) {
  const auto next_playlist = [&] {
    const std::string_view own = text.substr(0, text.find("#EXTM3U", 1));
    text.remove_prefix(own.size());
    return media::Playlist::parse(own).value_or(media::Playlist());
  };
  const std::optional<media::MainPlaylist> main = media::MainPlaylist::of(next_playlist());
  if (!main) return;
  media::SplitIndex index(*main);
  std::vector<std::uint32_t> programmes;
  for (const auto& [number, programme] : main->programmes) programmes.push_back(number);
  index.follow(programmes);
  std::size_t files = main->grants.size();
  for (const std::uint32_t programme : programmes) {
    index.update(index.lane(programme),
                 media::ProgrammePlaylist::of(next_playlist()).value_or(media::ProgrammePlaylist()));
    index.lane(programme).is_given_up = true;
    files += index.lane(programme).playlist.segments.size();
  }
  index.waits_for_main = false;
  for (std::uint64_t cell = 0; !index.is_drained();) {
    const auto [grants, segment, programme] = index.next(cell);
    require(files-- != 0 && (grants == nullptr) != (segment == nullptr));
    const std::uint64_t before = std::exchange(cell, grants != nullptr ? grants->cell : segment->cell);
    require(cell >= before);
    grants != nullptr ? index.pass(*grants) : void(index.lane(programme).from = cell + 1);
  }
}

struct SplitRun {
  static constexpr std::int64_t kRecords = 6;

  // Each record of a channel has the letter that names it, and a member leaves in the middle.
  SplitRun() {
    Broadcaster broadcaster(
        [this](const Packets& packets) {
          if (packets.file == nullptr) return;
          if (files.empty() || files.back().first.first_cell != packets.file->first_cell)
            files.emplace_back(*packets.file, Buffer());
          files.back().second.insert(files.back().second.end(), packets.bytes.begin(), packets.bytes.end());
        },
        {.share = true, .split = true});
    for (const Key& key : keys) broadcaster.add_member(key);
    for (const char* name : {"A", "B"}) broadcaster.add_track({}, {{0}, {1}}, {.channel = name});
    for (std::int64_t time = 0; time < kRecords; ++time) {
      if (time == kRecords / 2) broadcaster.remove_member(1);
      for (const int track : {0, 1})
        broadcaster.write(track,
                          SharedRecord::of(std::make_shared<const Record>(Record{Buffer(500, 'A' + track), time})));
      if (time % 2 == 1) broadcaster.flush();
    }
    broadcaster.finish();
  }

  std::vector<Key> keys = make_keys(2);
  std::vector<std::pair<SplitFile, Buffer>> files;
};

// A server may withhold, cut, swap and repeat files. The viewer gets all of their channel, or is told.
void lying_server(FuzzedDataProvider& input) {
  static const SplitRun run;
  Guide guide(run.keys[0], run.files[0].first.salt, {"B"});
  Buffer stream;
  for (const auto& [file, honest] : run.files) {
    const auto action = input.ConsumeIntegral<std::uint8_t>();
    Bytes bytes = action % 4 == 1 ? run.files[action / 4 % run.files.size()].second : honest;
    if (action % 4 == 2) bytes = bytes.first(input.ConsumeIntegralInRange<std::size_t>(0, bytes.size()));
    file.programme ? guide.read_start(*file.programme, bytes) : guide.read_grants(file.first_cell, bytes);
    require(guide.is_undecided() || std::ranges::count(guide.wanted(), 0) == 0);
    if (action % 4 != 3) stream.insert(stream.end(), bytes.begin(), bytes.end());
  }
  const Received received = receive(run.keys[0], stream, {.foreign_limit = 0, .channel = {"B"}});
  for (const Delivery& delivery : received.records)
    require(!delivery.gaps.empty() || delivery.record.value().data == Buffer(500, 'B'));
  require(received.records.size() == SplitRun::kRecords || received.statistics.lost != 0 || !received.error.empty());
}

}  // namespace

void split_broadcast(Bytes bytes) {
  FuzzedDataProvider input(bytes.data(), bytes.size());
  text_of(bytes).starts_with('#') ? lying_playlists(text_of(bytes)) : lying_server(input);
}

}  // namespace mkmr::test
