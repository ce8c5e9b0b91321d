#include "tools/command/lineup.hpp"

#include <algorithm>
#include <set>

#include "tools/command/assignments.hpp"

namespace mkmr::cli {
namespace {

using media::Quality;
using media::UsageError;

std::vector<Assignment> collect(const Lineup& lineup) {
  std::vector<Assignment> assignments;
  for (const std::string& pair : lineup.pairs) assignments.push_back(parse_pair(pair));
  for (const std::string& list : lineup.lists) {
    for (Assignment& assignment : read_list(list)) assignments.push_back(std::move(assignment));
  }
  if (lineup.pairs.empty() && lineup.lists.empty())
    throw UsageError("there is nothing to encrypt", "name KEY=INPUT pairs, or a file of them with --list");
  if (assignments.size() > kMaxAssignments) {
    throw Error(concat("there are more than ", kMaxAssignments, " pairs"), "split them over several broadcasts");
  }
  return assignments;
}

// A list's columns go before the arguments. Those apply to whichever encoders can take them, but must apply to one.
class QualityChoice {
 public:
  explicit QualityChoice(const Lineup& lineup)
      : lineup_(lineup), unused_(lineup.codec_options.begin(), lineup.codec_options.end()) {
    if (!lineup.video_bit_rate.empty()) unused_.insert("-b:v");
    if (!lineup.audio_bit_rate.empty()) unused_.insert("-b:a");
  }

  Quality choose(AVMediaType type, const std::string& codec, const std::string& bit_rate) {
    const bool video = type == AVMEDIA_TYPE_VIDEO;
    Quality quality{codec.empty() ? (video ? lineup_.video_codec : lineup_.audio_codec) : codec};
    if (quality.codec.empty()) quality.codec = lineup_.copy ? Quality::kCopy : Quality::kRaw;
    const std::string& usual_rate = video ? lineup_.video_bit_rate : lineup_.audio_bit_rate;
    if (quality.is_encoded()) unused_.erase(video ? "-b:v" : "-b:a");
    if (!bit_rate.empty() || (quality.is_encoded() && !usual_rate.empty()))
      quality.options.emplace_back("b", bit_rate.empty() ? usual_rate : bit_rate);
    for (const std::string& option : lineup_.codec_options) {
      const std::size_t equals = option.find('=');
      if (equals == std::string::npos)
        throw UsageError("'" + option + "' is not NAME=VALUE", "write it as --codec-option preset=fast");
      std::string name = option.substr(0, equals);
      if (name.ends_with(video ? ":v" : ":a")) name.resize(name.size() - 2);
      if (!quality.has_option(name, type)) continue;
      quality.options.emplace_back(name, option.substr(equals + 1));
      unused_.erase(option);
    }
    quality.validate(type);
    return quality;
  }

  void require_all_used() const {
    if (unused_.empty()) return;
    const std::string& option = *unused_.begin();
    throw UsageError(concat("no encoder in use has the option '", option.substr(0, option.find('=')), "'"),
                     "check its spelling, and name encoders with -c:v and -c:a");
  }

 private:
  const Lineup& lineup_;
  std::set<std::string> unused_;
};

}  // namespace

std::vector<media::Pair> Lineup::read(Profile profile, const std::function<void(std::string_view)>& observe) const {
  QualityChoice choice(*this);
  std::vector<media::Pair> result;
  for (const Assignment& given : collect(*this)) {
    for (const std::string& cell : {given.key, given.input, given.vcodec, given.acodec, given.vb, given.ab})
      observe(cell);
    try {
      result.push_back({given.key,
                        given.input,
                        {choice.choose(AVMEDIA_TYPE_VIDEO, given.vcodec, given.vb),
                         choice.choose(AVMEDIA_TYPE_AUDIO, given.acodec, given.ab)},
                        given.place});
    } catch (const UsageError& error) {
      throw media::named<UsageError>(given.place, error);
    }
    if (profile == Profile::kPaper && result.back().qualities != media::Qualities{}) {
      throw UsageError("the paper profile cannot carry compressed packets",
                       "leave out --copy and the encoders, or use the exact profile");
    }
  }
  if (!result.empty()) choice.require_all_used();
  return result;
}

}  // namespace mkmr::cli
