#include "filter/transport/forms/broadcast_writer.hpp"
#include "mkmr/keyless.hpp"
#include "tools/command/common/recording.hpp"
#include "tools/command/common/report.hpp"
#include "tools/command/common/subcommand.hpp"

namespace mkmr::cli {
namespace {

class Merge : public Subcommand {
 public:
  Merge()
      : Subcommand("merge", "Make one recording from several damaged ones, without a key",
                   "  mkmr merge -o whole.mkmr mine.mkmr yours.mkmr") {}

  void declare(Arguments& arguments) override {
    arguments.texts("recordings", inputs_, "Recordings of the same broadcast", Need::kRequired);
    arguments.broadcast_output(output_);
    arguments.links();
  }

  Status run() override {
    media::BroadcastWriter writer(output_, inputs_, host());
    const char* folder = std::getenv("TMPDIR");
    Merger merger(folder != nullptr && *folder != 0 ? folder : "/tmp");
    for (const std::string& given : inputs_) {
      Recording recording(given);
      merger.start_recording();
      for (Bytes bytes; !(bytes = recording.read()).empty();) merger.push(bytes);
      const Merger::Outcome outcome = merger.end_recording();
      if (outcome.nothing_found) warn(media::named(recording.url().quoted(), *outcome.nothing_found).what());
      if (outcome.other_broadcast)
        warn(recording.url().quoted() + " is of another broadcast, and is put after the others");
    }
    const Statistics counts = merger.write([&](Bytes segment) {
      writer.write({.bytes = segment, .end_datagrams = segment.size() == kCellBytes});
      return !interrupted();
    });
    report().add_segments(counts);
    if (interrupted()) throw Error("stopped before the merge was complete");
    if (counts.runs == 0) throw Error("no recording holds a whole segment", "name recordings of an mkmr broadcast");
    writer.write({.then = Packets::Then::kEnd});
    writer.finish();
    (counts.lost != 0 ? warn : note)("segments: " + summary_of(counts, Observer::kWithoutKey));
    return counts.lost != 0 ? Status::kLoss : Status::kDone;
  }

 private:
  std::vector<std::string> inputs_;
  OutputOptions output_;
};

}  // namespace

std::unique_ptr<Subcommand> merge_command() { return std::make_unique<Merge>(); }

}  // namespace mkmr::cli
