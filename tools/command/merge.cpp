#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <filesystem>
#include <list>
#include <map>

#include "core/stream/sequencer.hpp"
#include "filter/receive/receiver.hpp"
#include "filter/transport/broadcast_writer.hpp"
#include "tools/command/recording.hpp"
#include "tools/command/subcommand.hpp"

namespace mkmr::cli {
namespace {

struct MergeOptions {
  std::vector<std::string> inputs;
  OutputOptions output;
};

// Holds the segments in a temporary file, since recordings may come through pipes and in any order.
class Spool {
 public:
  struct Place {
    off_t offset;
    std::size_t size;
  };

  Spool() {
    std::string name = std::filesystem::temp_directory_path() / "mkmr-merge-XXXXXX";
    file_ = mkstemp(name.data());
    check(file_ >= 0);
    unlink(name.c_str());
  }
  Spool(const Spool&) = delete;
  Spool& operator=(const Spool&) = delete;
  ~Spool() { close(file_); }

  Place add(Bytes bytes) {
    errno = ENOSPC;  // what a short write means
    check(pwrite(file_, bytes.data(), bytes.size(), size_) == std::ssize(bytes));
    return {std::exchange(size_, size_ + std::ssize(bytes)), bytes.size()};
  }

  Bytes read(const Place& place) {
    buffer_.resize(place.size);
    check(pread(file_, buffer_.data(), place.size, place.offset) == std::ssize(buffer_));
    return buffer_;
  }

 private:
  static void check(bool succeeded) {
    if (!succeeded)
      throw Error("cannot use a temporary file: " + system_message(errno), "set TMPDIR to a folder with room");
  }

  int file_ = -1;
  off_t size_ = 0;
  std::vector<std::uint8_t> buffer_;
};

class Merger {
 public:
  void add(const std::string& name) {
    Recording recording(name);
    const std::size_t runs_before = runs_.size();
    std::optional<RunList::iterator> anchor;  // the last run seen that is in its final place
    RunList unplaced;
    while (auto segment = recording.next_segment()) {
      const Header header = segment->header();
      const auto [entry, is_new] = by_salt_.try_emplace(header.run.salt);
      if (is_new && anchor) {
        anchor = entry->second = runs_.insert(std::next(*anchor), {&name});
      } else if (is_new) {
        entry->second = unplaced.insert(unplaced.end(), {&name});
      } else if (entry->second->first_seen_in != &name) {
        // This recording's earlier runs came before the one that it shares with another.
        runs_.splice(entry->second, unplaced);
        anchor = entry->second;
      }
      // Without a key there is no telling which of two different segments was altered, so both are kept.
      const auto [kept, is_unseen] = entry->second->segments.try_emplace({header.sequence, sha256({segment->bytes()})});
      if (!is_unseen) continue;
      segment->protect();
      kept->second = {header, spool_.add(segment->bytes())};
    }
    if (!anchor && runs_before != 0) warn("'" + name + "' is of another broadcast, and is put after the others");
    runs_.splice(runs_.end(), unplaced);
  }

  Statistics write(media::BroadcastWriter& writer) {
    Statistics counts;
    Sequencer<int> sequencer(0, counts, [](int, const Arrival&) {});
    for (const RunSegments& run : runs_) {
      for (const auto& [id, kept] : run.segments) {
        if (interrupted()) return counts;
        writer.write(spool_.read(kept.place));
        sequencer.push(kept.header, false, 0);
      }
    }
    sequencer.finish();
    return counts;
  }

 private:
  struct Kept {
    Header header;
    Spool::Place place{};
  };
  struct RunSegments {
    const std::string* first_seen_in;
    std::map<std::pair<std::uint64_t, Digest>, Kept> segments = {};
  };
  using RunList = std::list<RunSegments>;

  Spool spool_;
  RunList runs_;
  std::map<Salt, RunList::iterator> by_salt_;
};

Status run_merge(const MergeOptions& options) {
  media::BroadcastWriter writer(options.output, options.inputs, host());
  Merger merger;
  for (const std::string& name : options.inputs) {
    try {
      merger.add(name);
    } catch (const NothingFound& error) {
      warn(error.what());
    }
  }
  const Statistics counts = merger.write(writer);
  if (interrupted()) throw Error("stopped before the merge was complete");
  if (counts.runs == 0) throw Error("no recording holds a whole segment", "name recordings of an mkmr broadcast");
  writer.write(std::vector<std::uint8_t>(media::kTailBytes));
  writer.finish();
  (counts.lost != 0 ? warn : note)("segments: " + media::summary_of(counts));
  return counts.lost != 0 ? Status::kLoss : Status::kDone;
}

class Merge : public Subcommand {
 public:
  Merge()
      : Subcommand("merge", "Make one recording from several damaged ones, without a key",
                   "  mkmr merge -o whole.mkmr mine.mkmr yours.mkmr") {}

  void declare(Arguments& arguments) override {
    arguments.texts("recordings", options_.inputs, "Recordings of the same broadcast", Need::kRequired);
    arguments.broadcast_output(options_.output);
  }
  Status run() override { return run_merge(options_); }

 private:
  MergeOptions options_;
};

}  // namespace

std::unique_ptr<Subcommand> merge_command() { return std::make_unique<Merge>(); }

}  // namespace mkmr::cli
