// mkmr info and mkmr params, which print the same facts as text or as JSON.

#include <iomanip>
#include <iostream>
#include <map>
#include <nlohmann/json.hpp>

#include "core/scheme/estimate.hpp"
#include "core/stream/sequencer.hpp"
#include "filter/receive/output_specs.hpp"
#include "tools/command/commands.hpp"
#include "tools/command/recording.hpp"

namespace mkmr::cli {
namespace {

using Json = nlohmann::ordered_json;

class Report {
 public:
  void add(const char* name, Json value) { json_[name] = std::move(value); }
  void line(const std::string& label, const std::string& text) {
    text_ += concat(std::left, std::setw(13), label + ":", text, "\n");
  }

  void add_shape(const Shape& shape, std::size_t recipients) {
    add("profile", name_of(shape.profile));
    add("recipients", recipients);
    add("modulus", kModulus);
    add("dimension", shape.dimension());
    add("payload_rows", shape.rows);
    add("filler_rows", shape.filler_rows());
    line("profile", std::string(name_of(shape.profile)));
    line("recipients", concat(recipients));
    line("dimension", concat(shape.dimension(), " = ", shape.rows, " payload rows + ", shape.filler_rows(),
                             " filler rows, modulo 2^31 - 1"));
  }

  void print(bool as_json) const {
    std::cout << (as_json ? json_.dump(2, ' ', false, Json::error_handler_t::replace) + "\n" : text_);
  }

 private:
  Json json_ = Json::object();
  std::string text_;
};

// Decrypts everything, to count what each track holds.
class TrackSurvey {
 public:
  explicit TrackSurvey(const std::string& key_path)
      : key_path_(key_path), receiver_(Key::load(key_path), kForRecordings, warn) {}

  void push(Bytes bytes) {
    receiver_.decryptor().push(bytes);
    count();
  }

  const Statistics& finish() {
    receiver_.decryptor().finish();
    count();
    return receiver_.decryptor().statistics();
  }

  void report_to(Report& report) {
    const std::vector<media::ReceivedTrack> tracks = receiver_.tracks();
    Json list = Json::array();
    bool compressed = false;
    for (const auto& [format, ordinal] : tracks) {
      const std::size_t records = records_[{format.type, ordinal}];
      compressed = compressed || format.is_compressed();
      report.line(concat("track ", list.size()),
                  concat(format.summary(), ", ", counted(records, format.is_compressed() ? "packet" : "frame")));
      list.push_back(Json::parse(media::to_description(format)));
      list.back()["frames"] = records;
      list.back().erase("extradata");
    }
    report.add("tracks", list);
    if (compressed || tracks.empty()) {
      report.add("filter", nullptr);
      report.line("filter", "none; only 'mkmr decrypt' reads compressed tracks");
      return;
    }
    const std::string filter =
        concat("mkmrdec=key=", media::escape_for_graph(key_path_), ":", media::options_for(tracks));
    report.add("filter", filter);
    report.line("filter", filter);
  }

 private:
  void count() {
    while (const auto item = receiver_.next()) {
      if (item->track) ++records_[{item->track->format.type, item->track->ordinal}];
    }
  }

  std::string key_path_;
  media::Receiver receiver_;
  std::map<std::pair<AVMediaType, std::size_t>, std::size_t> records_;
};

Json json_of(const Statistics& counts) {
  return {{"total", counts.clean + counts.repaired + counts.lost},
          {"clean", counts.clean},
          {"repaired", counts.repaired},
          {"lost", counts.lost},
          {"repeated", counts.repeated},
          {"refused", counts.refused},
          {"foreign", counts.foreign}};
}

}  // namespace

Status run(const InfoOptions& options) {
  std::optional<TrackSurvey> survey;
  if (!options.key.empty()) survey.emplace(options.key);
  Report report;
  {
    Recording recording(options.input);
    const std::vector<std::string> in_clear = recording.reader().content_in_clear();
    for (const std::string& name : in_clear) {
      warn(concat("the file holds ", name, " in clear; write it with -map '[c]' -map_metadata -1 -map_chapters -1"));
    }

    Statistics counts;
    Sequencer<int> sequencer(kForRecordings.reorder, counts, [](int, const Arrival&) {});
    std::optional<Header> first;
    while (const auto segment = recording.next_segment([&](Bytes bytes) {
      if (survey) survey->push(bytes);
    })) {
      if (!first) first = segment->header();
      sequencer.push(segment->header(), segment->repaired_bits != 0, 0);
    }
    sequencer.finish();
    if (survey) counts = survey->finish();

    report.add("version", first->version());
    report.line("version", concat(first->version()));
    report.add_shape(first->run.shape, first->recipients);
    report.add("bytes", static_cast<std::uint64_t>(recording.bytes_read()));
    report.add("segments", json_of(counts));
    report.add("runs", counts.runs);
    report.add("complete", counts.lost == 0);
    report.add("in_clear", in_clear);
    report.line("size", counted(static_cast<std::size_t>(recording.bytes_read()), "byte"));
    report.line("segments", media::summary_of(counts));
  }
  if (survey) survey->report_to(report);
  report.print(options.json);
  return Status::kDone;
}

Status run(const ParamsOptions& options) {
  const Shape shape = Shape::of(options.profile, options.recipients);
  const Header full{{shape}, 0, false, shape.full_columns(), options.recipients};
  const double words_per_element = static_cast<double>(full.words()) / static_cast<double>(shape.rows * full.columns);
  const double expansion = 4 * words_per_element / (shape.short_keys() ? 3 : 1);
  const auto cost = estimate(shape);

  Report report;
  report.add_shape(shape, options.recipients);
  const int sigma = shape.is_ring() ? kBinomialSigma : kNoiseSigma;
  const int bound = shape.is_ring() ? kBinomialBound : kNoiseBound;
  report.add("sigma", sigma);
  report.add("noise_bound", bound);
  report.add("expansion", expansion);
  report.add("block_size", cost ? cost->block_size : 0);
  report.add("core_svp_bits", cost ? cost->core_svp_bits : 0);
  report.line("noise", concat(shape.is_ring() ? "centred binomial" : "discrete Gaussian", ", sigma ", sigma,
                              ", within +-", bound));
  report.line("keys", shape.short_keys() ? concat("discrete Gaussian, sigma ", kNoiseSigma) : "uniform");
  if (shape.is_ring()) report.line("assumes", "Ring-LWE, which is a stronger assumption than LWE");
  report.line("expansion", concat(std::fixed, std::setprecision(3), expansion, " bytes for each byte",
                                  shape.short_keys() ? "" : " of 8-bit video", ", in full segments"));
  report.line("security", cost ? concat("block size ", cost->block_size, ", ", cost->core_svp_bits,
                                        " core-SVP bits (primal uSVP at dimension ", shape.filler_rows(), ")")
                               : "none that the filler rows give; the fully chained scheme is unproven");
  report.line("note", "an estimate, for a research cipher that nobody has audited");
  report.print(options.json);
  return Status::kDone;
}

}  // namespace mkmr::cli
