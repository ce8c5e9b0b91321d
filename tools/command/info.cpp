#include <map>

#include "core/records/segment_tally.hpp"
#include "filter/receive/output_specs.hpp"
#include "filter/receive/playout.hpp"
#include "filter/receive/reception.hpp"
#include "filter/transport/summary.hpp"
#include "tools/command/recording.hpp"
#include "tools/command/report.hpp"
#include "tools/command/subcommand.hpp"

namespace mkmr::cli {
namespace {

struct InfoOptions {
  std::string input;
  std::string key;
  bool json = false;
};

// Decrypts everything, to count what each track holds.
class TrackSurvey {
 public:
  explicit TrackSurvey(const std::string& key_path)
      : key_path_(key_path), receiver_(Key::load(key_path), media::for_recordings(), warn) {}

  void push(Bytes bytes) {
    // The statistics name only the latest run. A piece is no longer than any segment, so none goes by unseen.
    for (std::size_t size = 0; !bytes.empty(); bytes = bytes.subspan(size)) {
      size = std::min(bytes.size(), 2 * kBlockBytes);
      receiver_.decryptor().push(bytes.first(size));
      count();
    }
  }

  const Statistics& finish() {
    receiver_.decryptor().finish();
    count();
    return receiver_.decryptor().statistics();
  }

  void report_to(Report& report) {
    report_runs(report);
    const std::vector<media::ReceivedTrack> tracks = receiver_.tracks();
    Json list = Json::array();

    for (const auto& [format, ordinal] : tracks) {
      const std::size_t records = records_[{format.type, ordinal}];

      report.line(concat("track ", list.size()),
                  concat(format.summary(), ", ", counted(records, format.is_compressed() ? "packet" : "frame")));
      list.push_back(Json::parse(media::to_description(format)));
      list.back()["frames"] = records;
      list.back().erase("extradata");
    }
    report.add("tracks", list);
    const std::vector<media::ReceivedTrack> decoded = media::Playout::decoded(tracks);
    if (decoded.empty()) {
      report.add("filter", nullptr);
      report.line("filter", "none; there is no video or audio");
      return;
    }
    const std::string filter =
        concat("mkmrdec=key=", media::escape_for_graph(key_path_), ":", media::options_for(decoded));
    report.add("filter", filter);
    report.line("filter", filter);
  }

 private:
  static std::string date_of(std::int64_t microseconds) {
    const std::time_t seconds = microseconds / 1000000;
    std::tm date{};
    return gmtime_r(&seconds, &date) != nullptr ? concat(std::put_time(&date, "%Y-%m-%dT%H:%M:%SZ")) : "unknown";
  }

  void report_runs(Report& report) const {
    const auto clock_of = [](const Run& run) { return run.clock ? Json(date_of(*run.clock)) : Json(); };
    Json list = Json::array();
    for (const Run& run : runs_) {
      list.push_back({{"run", run.id}, {"clock", clock_of(run)}});
      report.line("run", concat(run.id, run.clock ? ", sender's clock " + date_of(*run.clock) : ", no clock"));
    }
    report.add("run", runs_.empty() ? Json() : Json(runs_[0].id));
    report.add("clock", runs_.empty() ? Json() : clock_of(runs_[0]));
    report.add("run_list", list);
  }

  void count() {
    while (const auto item = receiver_.next()) {
      if (item->track) ++records_[{item->track->format.type, item->track->ordinal}];
    }
    const Statistics& counts = receiver_.statistics();
    if (!counts.run_id.empty() && (runs_.empty() || runs_.back().id != counts.run_id))
      runs_.push_back({counts.run_id, counts.clock});
  }

  struct Run {
    std::string id;
    std::optional<std::int64_t> clock;  // the first reading
  };

  std::vector<Run> runs_;
  std::string key_path_;
  media::Receiver receiver_;
  std::map<std::pair<AVMediaType, std::size_t>, std::size_t> records_;
};

Json json_of(const Statistics& counts) {
  return {{"total", counts.clean + counts.repaired + counts.lost},
          {"clean", counts.clean},
          {"repaired", counts.repaired},
          {"lost", counts.lost},
          {"rebuilt", counts.rebuilt},
          {"repeated", counts.repeated},
          {"refused", counts.refused},
          {"foreign", counts.foreign}};
}

Status run_info(const InfoOptions& options) {
  std::optional<TrackSurvey> survey;
  if (!options.key.empty()) survey.emplace(options.key);
  Report report;
  {
    Recording recording(options.input);
    SegmentTally tally(media::for_recordings().reorder);
    Statistics& counts = tally.statistics;
    std::optional<Header> first;
    while (const auto segment = recording.next_segment([&](Bytes bytes) {
      if (survey) survey->push(bytes);
    })) {
      if (!first) first = segment->header();
      tally.add(segment->header(), segment->repaired_bits != 0);
    }
    tally.finish();
    const std::vector<std::string> in_clear = recording.reader().content_in_clear();
    for (const std::string& name : in_clear) {
      warn(concat("the file holds ", name,
                  " in clear; have ffmpeg map the carrier alone, without metadata and chapters"));
    }
    if (survey) counts = survey->finish();
    counts.rebuilt = recording.scanner().rebuilt_blocks();

    report.add("version", first->version());
    report.line("version", concat(first->version()));
    report.add_shape(first->run.shape, first->recipients);
    report.add("bytes", static_cast<std::uint64_t>(recording.bytes_read()));
    report.add("segments", json_of(counts));
    report.add("runs", counts.runs);
    report.add("complete", counts.lost == 0);
    report.add("in_clear", in_clear);
    report.add("parity", recording.scanner().has_parity());
    report.line("parity", recording.scanner().has_parity() ? "yes" : "no");
    report.line("size", counted(static_cast<std::size_t>(recording.bytes_read()), "byte"));
    report.line("segments",
                media::summary_of(counts, survey ? media::Observer::kRecipient : media::Observer::kWithoutKey));
  }
  if (survey) survey->report_to(report);
  report.print(options.json);
  return Status::kDone;
}

class Info : public Subcommand {
 public:
  Info()
      : Subcommand("info", "Show what is public in a broadcast, and with a key its tracks",
                   "  mkmr info broadcast.nut\n  mkmr info -k alice.key --json broadcast.nut") {}

  void declare(Arguments& arguments) override {
    arguments.broadcast(options_.input);
    arguments.key(options_.key, Need::kOptional);
    arguments.json(options_.json);
  }
  Status run() override { return run_info(options_); }

 private:
  InfoOptions options_;
};

}  // namespace

std::unique_ptr<Subcommand> info_command() { return std::make_unique<Info>(); }

}  // namespace mkmr::cli
