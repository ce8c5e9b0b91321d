#include "filter/media/tags.hpp"

#include <mutex>
#include <span>

#include "filter/media/input_marks.hpp"
#include "filter/media/side_data.hpp"

namespace mkmr::media {
namespace {

// The catalogue is repeated for late joiners, and these stay well below a description's limit.
constexpr std::size_t kMostTagBytes = 32768;
constexpr unsigned kMostChapters = 1000;
// What describes the file as it was stored, and would be wrong in another.
constexpr const char* kOwnTags =
    "encoder,duration,language,rotate,major_brand,minor_version,compatible_brands,vendor_id,bps,"
    "number_of_frames,number_of_bytes,_statistics_tags,_statistics_writing_app,_statistics_writing_date_utc,itunsmpb,"
    "variant_bitrate,mkmr_input,mkmr_from_inputs";

// Takes tags for as long as they have room.
class TagRoom {
 public:
  Tags take(const AVDictionary* entries) {
    Tags tags;
    for (const auto& [name, value] : entries_of(entries)) {
      if (is_one_of(name.c_str(), kOwnTags)) continue;
      if (name.size() + value.size() > bytes_) {
        ++left_out_;
        continue;
      }
      bytes_ -= name.size() + value.size();
      tags[name] = value;
    }
    return tags;
  }

  void warn_of_the_rest(const std::string& owner, const Warn& warn) const {
    if (left_out_ > 0)
      warn(concat("leaving out ", counted(left_out_, "item"), " of the metadata of ", owner, ": there is room for ",
                  kMostTagBytes, " bytes"));
  }

 private:
  std::size_t bytes_ = kMostTagBytes;
  std::size_t left_out_ = 0;
};

struct MarkedInput {
  FileTags file;
  std::vector<std::string> warnings;
};
std::mutex marked_inputs_mutex;
std::map<std::string, MarkedInput> marked_inputs;

std::string tag_of(const AVDictionary* entries, const char* name) {
  const AVDictionaryEntry* entry = av_dict_get(entries, name, nullptr, 0);
  return entry != nullptr ? entry->value : "";
}

void set_tags(const Tags& tags, AVDictionary*& entries) {
  for (const auto& [name, value] : tags) av_dict_set(&entries, name.c_str(), value.c_str(), AV_DICT_DONT_OVERWRITE);
}

void write_tags(const TrackFormat& format, AVStream& stream, AVFormatContext& container) {
  set_tags(format.tags, stream.metadata);
  set_tags(format.file.tags, container.metadata);
  if (container.nb_chapters != 0 || format.file.chapters.empty()) return;
  // NOLINTNEXTLINE(bugprone-sizeof-expression): it is an array of pointers
  container.chapters = static_cast<AVChapter**>(allocated(av_calloc(format.file.chapters.size(), sizeof(AVChapter*))));
  for (const Chapter& given : format.file.chapters) {
    const std::int64_t start = std::max<std::int64_t>(given.start, 0);
    if (given.end <= start) continue;
    auto* chapter = static_cast<AVChapter*>(allocated(av_mallocz(sizeof(AVChapter))));
    container.chapters[container.nb_chapters++] = chapter;
    *chapter = {container.nb_chapters, kMicroseconds, start, given.end, nullptr};
    set_tags(given.tags, chapter->metadata);
  }
}

}  // namespace

Tags read_tags(const AVStream& stream, const std::string& name, const Warn& warn) {
  TagRoom room;
  Tags tags = room.take(stream.metadata);
  room.warn_of_the_rest(name, warn);
  return tags;
}

FileTags read_tags(const AVFormatContext& container, std::int64_t offset, const std::string& name, const Warn& warn) {
  TagRoom room;
  FileTags file{room.take(container.metadata), {}};
  for (const AVChapter* chapter : std::span(container.chapters, std::min(container.nb_chapters, kMostChapters))) {
    const auto moved = [&](std::int64_t time) {
      return av_sat_add64(av_rescale_q(time, chapter->time_base, kMicroseconds), offset);
    };
    file.chapters.push_back({moved(chapter->start), moved(chapter->end), room.take(chapter->metadata)});
  }
  room.warn_of_the_rest(name, warn);
  if (container.nb_chapters > kMostChapters)
    warn(concat("leaving out the chapters of ", name, " after the first ", kMostChapters));
  return file;
}

void cut_chapters(FileTags& file, std::int64_t start, std::int64_t length) {
  for (Chapter& chapter : file.chapters) {
    chapter.start = av_sat_sub64(chapter.start, start);
    chapter.end = std::min(av_sat_sub64(chapter.end, start), length);
  }
  std::erase_if(file.chapters, [&](const Chapter& chapter) { return chapter.end <= 0 || chapter.start >= length; });
}

void mark_streams(AVFormatContext& input) {
  const std::lock_guard lock(marked_inputs_mutex);
  const std::string mark = concat(marked_inputs.size());
  MarkedInput& kept = marked_inputs[mark];
  kept.file = read_tags(input, input.start_time == AV_NOPTS_VALUE ? 0 : -input.start_time, "input " + mark,
                        [&](const std::string& text) { kept.warnings.push_back(text); });
  for (AVStream* stream : std::span(input.streams, input.nb_streams))
    av_dict_set(&stream->metadata, kInputMark, mark.c_str(), 0);
}

std::string mark_of(const AVStream& stream) { return tag_of(stream.metadata, kInputMark); }

FileTags with_input_tags(FileTags file, const AVFormatContext& output, const AVStream& stream, const Warn& warn) {
  const std::lock_guard lock(marked_inputs_mutex);
  const std::string wanted = tag_of(output.metadata, kWantedOfInputs);
  const auto input = marked_inputs.find(mark_of(stream));
  if (wanted.empty() || input == marked_inputs.end()) return file;
  auto& [own, warnings] = input->second;
  for (const std::string& text : std::exchange(warnings, {})) warn(text);
  for (const auto& [name, value] : is_one_of("tags", wanted.c_str()) ? own.tags : Tags()) {
    if (tag_of(output.metadata, name.c_str()).empty()) file.tags.emplace(name, value);
  }
  if (!is_one_of("chapters", wanted.c_str()) || own.chapters.empty()) return file;
  if (is_one_of("moved", wanted.c_str())) {
    warn(
        concat("leaving out the chapters of input ", input->first, ": among several inputs, they cannot follow a cut"));
  } else {
    file.chapters = own.chapters;
  }
  return file;
}

AVStream& new_stream(AVFormatContext& container, const TrackFormat& format) {
  AVStream& stream = *allocated(avformat_new_stream(&container, nullptr));
  format.apply(*stream.codecpar);
  stream.time_base = format.time_base;
  stream.avg_frame_rate = format.frame_rate;
  stream.sample_aspect_ratio = format.aspect_ratio;
  stream.disposition = format.disposition;
  if (!format.language.empty()) av_dict_set(&stream.metadata, "language", format.language.c_str(), 0);
  write_side_data(format, stream);
  write_tags(format, stream, container);
  return stream;
}

}  // namespace mkmr::media
