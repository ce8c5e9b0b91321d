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

void name_channels(std::string_view given, std::span<const std::string> names, bool are_files,
                   const BroadcasterOptions& options, std::span<Pad> pads) {
  if (!given.empty()) {
    const std::vector<std::string_view> channels = split(given, '|');
    if (!options.share) throw Error("channels need sharing", "add share=1 or split=1");
    if (channels.size() != pads.size() || std::ranges::count(channels, "") != 0)
      throw Error(concat("channels has not one name for each of ", counted(pads.size(), "input")),
                  "list those of v, then those of a");
    for (std::size_t i = 0; i < pads.size(); ++i)
      pads[i].qualities.channel =
          cli::channel_of({.key = {}, .input = {}, .channel = std::string(channels[i])}, options);
    return;
  }
  if (!options.split) return;
  std::vector<std::size_t> without_sound;
  std::map<std::string, std::string> of_files;
  std::set<std::string> taken;
  for (std::size_t i = 0; i < pads.size(); ++i) {
    std::string& channel = pads[i].qualities.channel.given;
    const auto picture = std::ranges::find_if(without_sound, [&](std::size_t other) {
      const std::vector<std::string_view> keys = split(names[i], '+');
      return !are_files && std::ranges::find_first_of(keys, split(names[other], '+')) != keys.end();
    });
    if (of_files.contains(names[i])) {
      channel = of_files.at(names[i]);
    } else if (pads[i].type == AVMEDIA_TYPE_AUDIO && picture != without_sound.end()) {
      channel = pads[*picture].qualities.channel.given;
      without_sound.erase(picture);
    } else {
      channel = new_channel_name(are_files ? names[i] : "", taken.size() + 1, taken);
      if (are_files) of_files.emplace(names[i], channel);
      if (pads[i].type == AVMEDIA_TYPE_VIDEO) without_sound.push_back(i);
    }
  }
}

void read_pad_list(const std::string& path, std::span<const std::string> inputs, std::int64_t now,
                   const BroadcasterOptions& options, std::span<Pad> pads, const Warn& warn) {
  std::map<std::string, ListedInput> known;
  std::vector<Quality> valid;  // checking an encoder takes a while
  const std::vector<cli::Assignment> rows = cli::read_list(path);
  if (const std::string text = cli::warning_of_channels(rows, options); !text.empty()) warn(text);
  for (const cli::Assignment& row : rows) {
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
        const ChannelName channel = cli::channel_of(row, options);
        qualities.channel.given =
            !channel.given.empty() ? channel.given : as_channel_name(qualities.channel.given + channel.variant);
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
