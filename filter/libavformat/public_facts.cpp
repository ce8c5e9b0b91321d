#include "filter/libavformat/public_facts.hpp"

#include <fstream>

#include "filter/transport/io/framing.hpp"
#include "filter/transport/io/playlist.hpp"
#include "mkmr/profile.hpp"
#include "mkmr/support/ts_unwrapper.hpp"

namespace mkmr::formats {
namespace {

std::string start_of(const media::Url& url) {
  std::string start(url.traits().seekable ? 8 * media::kSniffBytes : 0, '\0');
  if (!start.empty()) start.resize(std::ifstream(url.path()).read(start.data(), std::ssize(start)).gcount());
  return start;
}

}  // namespace

void PublicFacts::push(Bytes bytes) {
  if (is_known() || has_ended_) return;
  has_ended_ = bytes.empty();
  has_ended_ ? repairer_.finish() : repairer_.push(bytes);
  if (const auto segment = repairer_.next())
    std::tie(profile_, recipients_) = std::tie(segment->profile, segment->recipients);
}

void PublicFacts::add_to(AVDictionary*& tags) const {
  if (!profile_) throw repairer_.explain_nothing_found();
  const RunParameters run = parameters_of(*profile_, std::max<std::size_t>(recipients_, 1));
  const auto add = [&](const char* name, const auto& value) { av_dict_set(&tags, name, concat(value).c_str(), 0); };
  add("mkmr_version", run.version);
  add("mkmr_profile", info_of(*profile_).name);
  add("mkmr_recipients", recipients_ != 0 ? concat(recipients_) : "not shown");
  add("mkmr_dimension", run.payload_rows + run.filler_rows);
  add("mkmr_parity", repairer_.has_parity() ? "yes" : "no");
}

Form form_of_file(const media::Url& url) {
  std::string start = start_of(url);
  if (const auto playlist = media::Playlist::parse(start); playlist && !playlist->entries.empty())
    start = start_of(url.beside(playlist->entries.front().uri));
  const Bytes bytes = bytes_of(start);
  // A carrier's container has a header before the first segment.
  constexpr std::size_t kParityHeaderBytes = 32;
  if (!is_transport_stream(bytes))
    return holds_segment_start(bytes.first(std::min(bytes.size(), kParityHeaderBytes))) ? Form::kBare : Form::kOther;
  std::vector<std::uint8_t> unwrapped;
  TsUnwrapper().push(bytes, unwrapped);
  return holds_segment_start(unwrapped) ? Form::kWrapped : Form::kOther;
}

}  // namespace mkmr::formats
