#include "tools/command/common/report.hpp"

#include <iomanip>
#include <iostream>

#include "filter/receive/receiver.hpp"

namespace mkmr::cli {

void Report::line(const std::string& label, const std::string& text) {
  text_ += concat(std::left, std::setw(13), label + ":", text, "\n");
}

void Report::add_shape(Profile profile, std::size_t recipients) {
  const RunParameters run = parameters_of(profile, std::max<std::size_t>(recipients, 1));
  const std::size_t dimension = run.payload_rows + run.filler_rows;
  add("profile", info_of(profile).name);
  add("recipients", recipients != 0 ? Json(recipients) : Json());
  add("modulus", run.modulus);
  add("dimension", dimension);
  add("payload_rows", run.payload_rows);
  add("filler_rows", run.filler_rows);
  line("profile", std::string(info_of(profile).name));
  line("recipients", recipients != 0 ? concat(recipients) : "not shown");
  line("dimension", concat(dimension, " = ", run.payload_rows, " payload rows + ", run.filler_rows,
                           " filler rows, modulo 2^31 - 1"));
}

void Report::add_segments(const Statistics& counts) {
  add("segments", {{"total", counts.clean + counts.repaired + counts.lost},
                   {"clean", counts.clean},
                   {"repaired", counts.repaired},
                   {"lost", counts.lost},
                   {"rebuilt", counts.rebuilt},
                   {"mended", counts.mended},
                   {"unmended", counts.unmended},
                   {"longest_wait", static_cast<double>(counts.longest_wait) / 1e6},
                   {"repeated", counts.repeated},
                   {"refused", counts.refused},
                   {"foreign", counts.foreign}});
  add("runs", counts.runs);
  add("complete", counts.lost == 0 && counts.runs != 0);
}

Json& Report::add_tracks(const media::Receiver& receiver) {
  Json list = Json::array();
  for (const media::ReceivedTrack& track : receiver.tracks()) {
    const media::TrackCounts counts = receiver.counts_of(track.id());
    list.push_back(Json::parse(media::to_description(track.format)));
    list.back().erase("extradata");
    if (!track.channel.empty()) list.back()["channel"] = track.channel;
    list.back().update({{"exact", counts.exact}, {"concealed", counts.concealed}, {"lost", counts.lost}});
  }
  return json_["tracks"] = list;
}

void Report::print(bool as_json, bool has_failed) const {
  if (as_json) std::cout << json_.dump(2, ' ', false, Json::error_handler_t::replace) << "\n";
  if (!as_json && !has_failed) std::cout << text_;
}

Report& report() {
  static Report the_report;
  return the_report;
}

}  // namespace mkmr::cli
