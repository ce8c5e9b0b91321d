#include "filter/libavfilter/api/pad_list.hpp"

#include <filesystem>

extern "C" {
#include <libavutil/parseutils.h>
}

#include "filter/lists/assignments.hpp"
#include "filter/lists/dates.hpp"

namespace mkmr::media {
namespace {

// The pads that are one input of the list, as streams that a row's `map` can choose from.
struct ListedInput {
  std::vector<Pad*> pads;
  std::shared_ptr<const StreamList> streams;
};

// A list's relative names start from its own folder, and a graph's from the working one.
ListedInput find_input(const std::string& listed, const std::string& list, std::span<const std::string> inputs,
                       std::span<Pad> pads) {
  namespace fs = std::filesystem;
  const auto is_listed = [&](const fs::path& name) {
    std::error_code ignored;
    return name.empty() || name == listed || fs::equivalent(name, listed, ignored) ||
           (!fs::exists(name, ignored) && fs::path(list).parent_path() / name == listed);
  };
  ListedInput found;
  const Owned<AVFormatContext> container(allocated(avformat_alloc_context()));
  for (std::size_t i = 0; i < pads.size(); ++i) {
    if (!is_listed(inputs[i])) continue;
    found.pads.push_back(&pads[i]);
    allocated(avformat_new_stream(container.get(), nullptr))->codecpar->codec_type = pads[i].type;
  }
  if (found.pads.empty()) {
    throw Error(concat("none of the filter's inputs is '", listed, "'"),
                "say which it is, as in mkmrenc=list=FILE:v=a.mp4|b.mp4:a=a.mp4");
  }
  found.streams = std::make_shared<const StreamList>(*container);
  return found;
}

// A row's columns go before the filter's options, and another encoder takes none of those.
Quality quality_of(Quality quality, AVMediaType type, const cli::Assignment& row) {
  const bool video = type == AVMEDIA_TYPE_VIDEO;
  if (const std::string& codec = video ? row.vcodec : row.acodec; !codec.empty() && codec != quality.codec)
    quality = {codec};
  if (quality.is_copy())
    throw Error("a filter gets decoded frames, and cannot copy packets", "use raw, or name an encoder");
  if (const std::string& rate = video ? row.vb : row.ab; !rate.empty()) quality.options.emplace_back("b", rate);
  if (video && !row.size.empty() &&
      av_parse_video_size(&quality.size.first, &quality.size.second, row.size.c_str()) < 0)
    throw Error(concat("'", row.size, "' is not a picture's size"), "write it as 640x360");
  return quality;
}

}  // namespace

void read_pad_list(const std::string& path, std::span<const std::string> inputs, std::int64_t now,
                   std::span<Pad> pads) {
  std::map<std::string, ListedInput> known;
  std::vector<Quality> valid;  // checking an encoder takes a while
  for (const cli::Assignment& row : cli::read_list(path)) {
    try {
      const std::int64_t until = row.until.empty() ? INT64_MAX : cli::parse_until(row.until);
      if (until <= now) continue;
      if (!row.options.empty()) throw Error("it is ffmpeg that opens the inputs", "put their options before each -i");
      if (!known.contains(row.input)) known.emplace(row.input, find_input(row.input, path, inputs, pads));
      if (known.size() > 1 && inputs.front().empty())
        throw Error("the list has several inputs", "say which is which, as in mkmrenc=list=FILE:v=a.mp4|b.mp4");
      const ListedInput& input = known.at(row.input);
      const StreamChoice choice(row.map);
      for (const std::string& specifier : choice.unmatched(*input.streams))
        throw Error(concat("the filter has no input of '", row.input, "' that matches '", specifier, "'"),
                    "specifiers count the filter's inputs, video first; put ? after one that may match none");
      const Key key = Key::load(row.key);
      for (int i = 0; i < input.streams->size(); ++i) {
        if (!choice.takes({input.streams, i})) continue;
        Pad& pad = *input.pads[i];
        Qualities qualities = pad.qualities;
        Quality& quality = pad.type == AVMEDIA_TYPE_VIDEO ? qualities.video : qualities.audio;
        quality = quality_of(quality, pad.type, row);
        if (std::ranges::count(valid, quality) == 0) valid.emplace_back(quality).validate(pad.type);
        pad.pairs.push_back({key.clone(), {row.key, row.input, qualities, row.origin, until}});
      }
    } catch (const Error& error) {
      throw named(row.origin, error);
    }
  }
  if (known.empty()) throw Error("no key is on air", "list one whose time is not up");
}

}  // namespace mkmr::media
