#include "filter/libavfilter/api/encrypt_options.hpp"

#include <algorithm>

namespace mkmr::media {
namespace {

class List {
 public:
  List(const std::string& option, std::string_view text, std::size_t inputs) : values_(split(text, '|')) {
    if (values_.size() != 1 && values_.size() != inputs) {
      throw Error(concat(option, " has ", counted(values_.size(), "value"), " for ", counted(inputs, "input")),
                  "give one for all, or one for each");
    }
  }

  // Empty where there is none.
  [[nodiscard]] std::string at(std::size_t input, bool takes_shared = true) const {
    if (values_.size() == 1) return takes_shared ? std::string(trimmed(values_[0])) : "";
    const std::string_view value = trimmed(values_[input]);
    return value == Quality::kRaw ? "" : std::string(value);
  }

 private:
  std::vector<std::string_view> values_;
};

}  // namespace

std::vector<Quality> parse_qualities(AVMediaType type, const QualityLists& lists, std::size_t inputs) {
  const std::string kind = type == AVMEDIA_TYPE_VIDEO ? "v" : "a";
  const List codecs(kind + "codec", lists.codecs, inputs);
  const List bit_rates(kind + "b", lists.bit_rates, inputs);
  const List options(kind + "opts", lists.options, inputs);
  std::vector<Quality> qualities(std::max<std::size_t>(inputs, 1));
  for (std::size_t i = 0; i < qualities.size(); ++i) {
    if (!codecs.at(i).empty()) qualities[i].codec = codecs.at(i);
    if (qualities[i].is_copy())
      throw Error("a filter gets decoded frames, and cannot copy packets", "use raw, or name an encoder");
  }
  const bool none_encoded = std::ranges::none_of(qualities, [](const Quality& one) { return one.is_encoded(); });
  for (std::size_t i = 0; i < qualities.size(); ++i) {
    Quality& quality = qualities[i];
    const bool takes_shared = quality.is_encoded() || none_encoded;
    if (const std::string rate = bit_rates.at(i, takes_shared); !rate.empty() && rate != "0")
      quality.options.emplace_back("b", rate);
    Dictionary given;
    check(av_dict_parse_string(given.get(), options.at(i, takes_shared).c_str(), "=", ":", 0),
          "cannot read " + kind + "opts", "write it as NAME=VALUE, with : between several");
    for (auto& entry : entries_of(*given.get())) quality.options.push_back(std::move(entry));
    quality.validate(type);
  }
  if (inputs == 0 && qualities.front().is_encoded())
    throw Error(concat(kind, "codec is given, but no key is listed in ", kind),
                concat("add ", kind, "=KEY, or leave it out"));
  qualities.resize(inputs);
  return qualities;
}

}  // namespace mkmr::media
