#pragma once

#include <set>

#include "filter/split/grant_repeater.hpp"
#include "filter/split/split_index.hpp"
#include "filter/transport/hls/playlist_source.hpp"
#include "mkmr/split.hpp"

namespace mkmr::media {

// Reads a split broadcast as one stream. With a key, that is its buckets and its chosen channels, and otherwise all.
// An offset counts the bytes of all files.
class SplitReader : public PlaylistSource {
 public:
  // Throws for the playlist of one programme.
  static bool takes(const Playlist& playlist);

  SplitReader(Url url, const Key* key, const InputOptions& options, Host host);

  Buffer read(std::size_t most) override;
  [[nodiscard]] std::optional<std::int64_t> size() const override { return size_; }
  [[nodiscard]] std::int64_t position() const override { return position_; }
  void seek(std::int64_t offset) override;

 private:
  using Lane = SplitIndex::Lane;
  // A file that is read piece by piece.
  struct OpenFile {
    std::uint64_t cell;
    std::optional<SplitIndex::Segment> segment = {};
    std::uint32_t programme = 0;
    bool is_last = false;  // of its programme
    bool is_held_back = false;
  };

  void start_run(MainPlaylist main, bool at_edge);
  void join_late();
  void reload_main();
  void reload_lane(std::uint32_t programme);
  void watch_lane(std::uint32_t programme);
  void check_end(std::uint32_t programme);
  bool is_over();
  void reload();
  Buffer start(const SplitIndex::Next& next);
  Buffer start_grants(const SplitIndex::Grants& file);
  Buffer read_bucket(const SplitIndex::Grants& file);
  void read_name(std::uint32_t programme, const Url& file);
  void keep_channel(std::uint32_t programme, Buffer& start);
  Buffer start_segment(std::uint32_t programme, const SplitIndex::Segment& segment);
  void keep_tail(Bytes bytes);
  Buffer read_more(std::size_t most);
  Buffer read_at_least(std::size_t size);
  void follow();
  // How long one playlist may hold the others up.
  [[nodiscard]] double patience() const { return host_.patience() > 0 ? host_.patience() : Host().patience(); }
  void miss(const Error& error);
  [[nodiscard]] bool is_retry_due() const { return retry_ && host_.now() >= retry_->first; }
  // Whether what it follows is known to be chosen.
  [[nodiscard]] bool is_certain() const { return !guide_ || !guide_->is_undecided(); }
  [[nodiscard]] std::optional<Error> explain_nothing_wanted() const;

  std::unique_ptr<Key> key_;
  Url location_ = url_;
  std::optional<std::int64_t> size_;  // of a recording
  std::int64_t position_ = 0;
  bool has_segments_ = false;
  std::set<SplitFile::Salt> past_runs_;
  std::optional<MainPlaylist> next_run_;
  bool is_main_failing_ = false;
  double next_main_load_ = 0;
  std::optional<double> main_behind_since_;
  std::optional<double> idle_since_;
  bool is_shut_out_ = false;  // its grant has not opened the last segment

  // Of the run:
  std::optional<SplitIndex> index_;
  std::optional<Guide> guide_;
  std::optional<std::uint64_t> edge_;                           // the file of grants under which it joins at the edge
  std::optional<std::pair<double, SplitIndex::Grants>> retry_;  // when to ask again for a bucket
  std::pair<std::string, Buffer> bucket_;                       // the last, with its file's name
  std::optional<OpenFile> open_;
  Buffer tail_;  // the last cell of that, so far
  bool joins_late_ = false;
  bool tells_of_waiting_ = true;
  GrantRepeater repeater_;
};

}  // namespace mkmr::media
