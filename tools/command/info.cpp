#include <map>

#include "filter/lists/dates.hpp"
#include "filter/receive/output_specs.hpp"
#include "tools/command/common/recording.hpp"
#include "tools/command/common/report.hpp"
#include "tools/command/common/subcommand.hpp"

namespace mkmr::cli {
namespace {

// Decrypts everything, to count what each track holds.
class TrackSurvey {
 public:
  TrackSurvey(std::string key_path, const Key& key) : key_path_(std::move(key_path)), receiver_(key, {}, warn) {}

  void push(Bytes bytes) {
    receiver_.push(bytes);
    count();
  }

  const Statistics& finish() {
    receiver_.finish();
    count();
    return receiver_.statistics();
  }

  [[nodiscard]] bool has_loss() const { return receiver_.has_loss(); }

  void report_to(Report& report) {
    report_runs(report);
    report.add("channels", receiver_.channels());
    for (const std::string& name : receiver_.channels()) report.line("channel", name);
    const std::vector<media::ReceivedTrack> tracks = receiver_.tracks();
    Json& list = report.add_tracks(receiver_);
    for (std::size_t i = 0; i < tracks.size(); ++i) {
      const media::TrackFormat& format = tracks[i].format;
      const std::size_t records = records_[tracks[i].id()];
      const media::TrackCounts counts = receiver_.counts_of(tracks[i].id());
      const bool is_whole = counts.concealed + counts.lost == 0;
      report.line(concat("track ", i),
                  concat(format.summary(), tracks[i].channel.empty() ? "" : " of '" + tracks[i].channel + "'", ", ",
                         counted(records, format.is_compressed() ? "packet" : "frame"),
                         is_whole ? ""
                                  : concat("; ", counts.exact, " exact, ", counts.concealed, " concealed, ",
                                           counts.lost, " lost")));
      list[i]["frames"] = records;
    }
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
    const auto clock_of = [](const RunName& run) { return run.clock ? Json(date_of(*run.clock / 1000000)) : Json(); };
    Json list = Json::array();
    for (const RunName& run : runs_) {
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
      if (item->track) ++records_[item->track->id()];
      if (runs_.empty() || runs_.back().id != receiver_.run_name()->id) runs_.push_back(*receiver_.run_name());
    }
  }

  std::vector<RunName> runs_;
  std::string key_path_;
  media::Receiver receiver_;
  std::map<std::pair<AVMediaType, std::size_t>, std::size_t> records_;
};

class Info : public Subcommand {
 public:
  Info()
      : Subcommand("info", "Show what is public in a broadcast, and with a key its tracks",
                   "  mkmr info broadcast.nut\n  mkmr info -k alice.key --json broadcast.nut") {}

  void declare(Arguments& arguments) override {
    arguments.broadcast(input_);
    arguments.key(key_, Need::kOptional);
  }

  Status run() override {
    std::optional<TrackSurvey> survey;
    const auto key = key_.empty() ? nullptr : std::make_unique<Key>(Key::load(key_));
    if (key) survey.emplace(key_, *key);
    Report& report = cli::report();
    // These stand if there is nothing to count.
    report.add_segments({});
    if (survey) report.add("tracks", Json::array());
    {
      Recording recording(input_, key.get());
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
      report.add_segments(counts);
      report.add("in_clear", in_clear);
      const char* code = recording.repairer().parity_code() == ParityCode::kBlock ? "block" : "sliding";
      report.add("parity_code", recording.repairer().has_parity() ? Json(code) : Json());
      report.add("parity", recording.repairer().has_parity());
      report.line("parity", recording.repairer().has_parity() ? concat("yes, the ", code, " code") : "no");
      report.line("size", counted(static_cast<std::size_t>(recording.bytes_read()), "byte"));
      report.line("segments", summary_of(counts, survey ? Observer::kRecipient : Observer::kWithoutKey));
    }
    if (survey) survey->report_to(report);
    return survey && survey->has_loss() ? Status::kLoss : Status::kDone;
  }

 private:
  std::string input_;
  std::string key_;
};

}  // namespace

std::unique_ptr<Subcommand> info_command() { return std::make_unique<Info>(); }

}  // namespace mkmr::cli
