#include "tools/command/common/pair_arguments.hpp"

#include <algorithm>
#include <map>
#include <set>

extern "C" {
#include <libavutil/parseutils.h>
}

#include "filter/lists/assignments.hpp"
#include "filter/lists/dates.hpp"
#include "tools/command/common/console.hpp"

namespace mkmr::cli {
namespace {

using media::Quality;
using media::UsageError;

std::vector<Assignment> collect(const PairArguments& arguments, bool is_reload) {
  std::vector<Assignment> assignments;
  for (const std::string& pair : arguments.pairs) assignments.push_back(parse_pair(pair));
  for (const std::string& list : arguments.lists) {
    for (Assignment& assignment : read_list(list, is_reload ? ListKind::kReload : ListKind::kInputs))
      assignments.push_back(std::move(assignment));
  }
  if (arguments.pairs.empty() && arguments.lists.empty())
    throw UsageError("there is nothing to encrypt", "name KEY=INPUT pairs, or a file of them with --list");
  return assignments;
}

// A list's cell goes before the arguments. It is quoted as FFmpeg's filters are.
media::UserOptions input_options_of(const std::string& cell) {
  media::Dictionary given;
  if (av_dict_parse_string(given.get(), cell.c_str(), "=", " ", 0) < 0)
    throw UsageError("the options are not KEY=VALUE with blanks between", "put a value with a blank in single quotes");
  media::UserOptions options = input_options();
  for (const auto& [name, value] : media::entries_of(*given.get())) options[name] = value;
  return options;
}

// Which of them an input has shows only once it is open.
void check_input_options(const media::UserOptions& options) {
  for (const auto& [name, value] : options) {
    if (!media::is_one_of(name.c_str(), "ca_file,tls_verify") && !media::has_option(avformat_get_class(), name))
      throw media::unused_option(name, "any input");
  }
}

// A list's columns go before the arguments. Those apply to whichever encoders can take them, but must apply to one.
class QualityChoice {
 public:
  explicit QualityChoice(const PairArguments& arguments) : arguments_(arguments), options_(arguments.codec_options) {
    for (const auto& [name, value] : arguments.codecs.video_options()) options_.push_back(concat(name, ":v=", value));
    unused_.insert(options_.begin(), options_.end());
    if (!arguments.codecs.video_bit_rate.empty()) unused_.insert("-b:v");
    if (!arguments.codecs.audio_bit_rate.empty()) unused_.insert("-b:a");
  }

  Quality choose(AVMediaType type, const std::string& codec, const std::string& bit_rate,
                 const std::string& size = {}) {
    const bool video = type == AVMEDIA_TYPE_VIDEO;
    Quality quality{codec.empty() ? (video ? arguments_.codecs.video_codec : arguments_.codecs.audio_codec) : codec};
    if (quality.codec.empty())
      quality.codec = arguments_.copy || !arguments_.codecs.codec.empty() ? Quality::kCopy : Quality::kRaw;
    const std::string& usual_rate = video ? arguments_.codecs.video_bit_rate : arguments_.codecs.audio_bit_rate;
    if (quality.is_encoded()) unused_.erase(video ? "-b:v" : "-b:a");
    if (!bit_rate.empty() || (quality.is_encoded() && !usual_rate.empty()))
      quality.options.emplace_back("b", bit_rate.empty() ? usual_rate : bit_rate);
    for (const std::string& option : options_) {
      const std::size_t equals = option.find('=');
      if (equals == std::string::npos)
        throw UsageError("'" + option + "' is not NAME=VALUE", "write it as --codec-option preset=fast");
      std::string name = option.substr(0, equals);
      if (name.ends_with(video ? ":v" : ":a")) name.resize(name.size() - 2);
      if (!quality.has_option(name, type)) continue;
      quality.options.emplace_back(name, option.substr(equals + 1));
      unused_.erase(option);
    }
    if (!size.empty() && av_parse_video_size(&quality.size.first, &quality.size.second, size.c_str()) < 0)
      throw UsageError(concat("'", size, "' is not a picture's size"), "write it as 640x360");
    quality.validate(type);
    return quality;
  }

  // Checking an encoder takes a while, and a long list has few different rows.
  const media::Qualities& qualities_of(const Assignment& row) {
    const std::array cells{row.vcodec, row.vb, row.size, row.acodec, row.ab, row.map};
    if (const auto known = chosen_.find(cells); known != chosen_.end()) return known->second;
    std::string map = row.map;
    for (const std::string& given : row.map.empty() ? arguments_.maps : std::vector<std::string>())
      map += concat(",", given);
    const CodecArguments& codecs = arguments_.codecs;
    map += concat(codecs.no_video ? ",-v" : "", codecs.no_audio ? ",-a" : "", codecs.no_subtitles ? ",-s" : "");
    media::Qualities qualities{choose(AVMEDIA_TYPE_VIDEO, row.vcodec, row.vb, row.size),
                               choose(AVMEDIA_TYPE_AUDIO, row.acodec, row.ab), media::StreamChoice(map)};
    return chosen_.emplace(cells, std::move(qualities)).first->second;
  }

  void require_all_used() const {
    if (unused_.empty()) return;
    const std::string& option = *unused_.begin();
    throw UsageError(concat("no encoder in use has the option '", option.substr(0, option.find('=')), "'"),
                     "check its spelling, and name encoders with -c:v and -c:a");
  }

 private:
  const PairArguments& arguments_;
  std::vector<std::string> options_;
  std::set<std::string> unused_;
  std::map<std::array<std::string, 6>, media::Qualities> chosen_;
};

}  // namespace

std::vector<media::Pair> PairArguments::read(const BroadcasterOptions& broadcast,
                                             const std::function<void(std::string_view)>& observe,
                                             bool is_reload) const {
  QualityChoice choice(*this);
  std::vector<media::Pair> result;
  std::map<std::string, media::UserOptions> options_by_input;
  const std::vector<Assignment> rows = collect(*this, is_reload);
  if (const std::string text = warning_of_channels(rows, broadcast); !text.empty()) warn(text);
  for (const Assignment& given : rows) {
    for (const std::string& cell : {given.key, given.input, given.vcodec, given.acodec, given.vb, given.ab, given.map,
                                    given.size, given.until, given.options, given.channel})
      observe(cell);
    media::Pair& pair =
        result.emplace_back(media::Pair{given.key, given.input, {}, given.origin, INT64_MAX, given.fault});
    try {
      if (!given.until.empty()) pair.until = parse_until(given.until);
      pair.options = input_options_of(given.options);
      if (!options_by_input.contains(given.input)) check_input_options(pair.options);
      if (options_by_input.try_emplace(given.input, pair.options).first->second != pair.options)
        throw UsageError("an earlier pair has other options for this input", "give all its rows the same");
      pair.qualities = choice.qualities_of(given);
      pair.qualities.channel = channel_of(given, broadcast);
      pair.qualities.check_against(broadcast.profile);
    } catch (const UsageError& error) {
      pair.fault = std::make_exception_ptr(media::named<UsageError>(given.origin, error));
    }
  }
  // On air, the last row that used an option may be the one to revoke.
  if (!is_reload && !result.empty() && std::ranges::all_of(result, [](const media::Pair& pair) { return !pair.fault; }))
    choice.require_all_used();
  return result;
}

}  // namespace mkmr::cli
