#include <map>

#include "filter/receive/output_specs.hpp"
#include "tools/command/dates.hpp"
#include "tools/command/recording.hpp"
#include "tools/command/report.hpp"
#include "tools/command/subcommand.hpp"

namespace mkmr::cli {
namespace {

// Decrypts everything, to count what each track holds.
class TrackSurvey {
 public:
  explicit TrackSurvey(const std::string& key_path) : key_path_(key_path), receiver_(Key::load(key_path), {}, warn) {}

  void push(Bytes bytes) {
    // The statistics name only the latest run. A piece is no longer than any segment, so none goes by unseen.
    for (std::size_t size = 0; !bytes.empty(); bytes = bytes.subspan(size)) {
      size = std::min(bytes.size(), std::size_t{1024});
      receiver_.push(bytes.first(size));
      count();
    }
  }

  const Statistics& finish() {
    receiver_.finish();
    count();
    return receiver_.statistics();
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
    const std::vector<media::ReceivedTrack> decoded = media::as_decoded(tracks);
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
  void report_runs(Report& report) const {
    const auto clock_of = [](const Run& run) { return run.clock ? Json(date_of(*run.clock / 1000000)) : Json(); };
    Json list = Json::array();
    for (const Run& run : runs_) {
      list.push_back({{"run", run.id}, {"clock", clock_of(run)}});
      report.line("run",
                  concat(run.id, run.clock ? ", sender's clock " + date_of(*run.clock / 1000000) : ", no clock"));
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

class Info : public Subcommand {
 public:
  Info()
      : Subcommand("info", "Show what is public in a broadcast, and with a key its tracks",
                   "  mkmr info broadcast.nut\n  mkmr info -k alice.key --json broadcast.nut") {}

  void declare(Arguments& arguments) override {
    arguments.broadcast(input_);
    arguments.key(key_, Need::kOptional);
    arguments.json(json_);
  }

  Status run() override {
    std::optional<TrackSurvey> survey;
    if (!key_.empty()) survey.emplace(key_);
    Report report;
    {
      Recording recording(input_);
      const auto observe = [&](Bytes bytes) {
        if (survey) survey->push(bytes);
      };
      const WholeSegment first = recording.next_segment(observe).value();
      while (recording.next_segment(observe)) continue;
      const std::vector<std::string> in_clear = recording.reader().content_in_clear();
      for (const std::string& part : in_clear) {
        warn(concat("the file holds ", part,
                    " in clear; have ffmpeg map the carrier alone, without metadata and chapters"));
      }
      const Statistics& counts = survey ? survey->finish() : recording.repairer().statistics();

      const std::uint32_t version = parameters_of(first.profile, 1).version;
      report.add("version", version);
      report.line("version", concat(version));
      report.add_shape(first.profile, first.recipients);
      report.add("bytes", static_cast<std::uint64_t>(recording.bytes_read()));
      report.add("segments", json_of(counts));
      report.add("runs", counts.runs);
      report.add("complete", counts.lost == 0);
      report.add("in_clear", in_clear);
      report.add("parity", recording.repairer().has_parity());
      report.line("parity", recording.repairer().has_parity() ? "yes" : "no");
      report.line("size", counted(static_cast<std::size_t>(recording.bytes_read()), "byte"));
      report.line("segments", summary_of(counts, survey ? Observer::kRecipient : Observer::kWithoutKey));
    }
    if (survey) survey->report_to(report);
    report.print(json_);
    return Status::kDone;
  }

 private:
  std::string input_;
  std::string key_;
  bool json_ = false;
};

}  // namespace

std::unique_ptr<Subcommand> info_command() { return std::make_unique<Info>(); }

}  // namespace mkmr::cli
