#include "filter/send/input/stream_choice.hpp"

#include <algorithm>

namespace mkmr::media {
namespace {

// FFmpeg reads a specifier only as far as a stream matches it, so this tries one of each type.
bool is_specifier(const std::string& specifier) {
  const Owned<AVFormatContext> samples(allocated(avformat_alloc_context()));
  return !specifier.empty() &&
         std::ranges::all_of(
             std::array{AVMEDIA_TYPE_VIDEO, AVMEDIA_TYPE_AUDIO, AVMEDIA_TYPE_SUBTITLE}, [&](AVMediaType type) {
               AVStream* stream = allocated(avformat_new_stream(samples.get(), nullptr));
               stream->codecpar->codec_type = type;
               const bool is_valid = avformat_match_stream_specifier(samples.get(), stream, specifier.c_str()) >= 0;
               logged_error = {};
               return is_valid;
             });
}

}  // namespace

StreamList::StreamList(const AVFormatContext& input) : copy_(allocated(avformat_alloc_context())) {
  for (const AVStream* source : std::span(input.streams, input.nb_streams)) {
    AVStream& stream = *allocated(avformat_new_stream(copy_.get(), nullptr));
    stream.id = source->id;
    stream.disposition = source->disposition;
    check(avcodec_parameters_copy(stream.codecpar, source->codecpar), "cannot list the streams");
    check(av_dict_copy(&stream.metadata, source->metadata, 0), "cannot list the streams");
  }
  for (const AVProgram* program : std::span(input.programs, input.nb_programs)) {
    allocated(av_new_program(copy_.get(), program->id));
    for (const unsigned stream : std::span(program->stream_index, program->nb_stream_indexes))
      av_program_add_stream_index(copy_.get(), program->id, stream);
  }
}

const std::vector<int>& StreamList::matching(const std::string& specifier) const {
  const auto [entry, is_new] = by_specifier_.try_emplace(specifier);
  for (int i = 0; is_new && i < size(); ++i) {
    if (avformat_match_stream_specifier(copy_.get(), copy_->streams[i], specifier.c_str()) > 0)
      entry->second.push_back(i);
  }
  return entry->second;
}

StreamChoice::StreamChoice(std::string_view text) {
  std::string words(text);
  std::ranges::replace(words, ' ', ',');
  for (std::string_view word : split(words, ',')) {
    if (word.empty()) continue;
    text_ += concat(text_.empty() ? "" : ",", word);
    Rule rule{{}, word.starts_with('-'), word.ends_with('?')};
    if (rule.takes_away) word.remove_prefix(1);
    if (rule.is_optional && !word.empty()) word.remove_suffix(1);
    if (word.starts_with("0:")) word.remove_prefix(2);  // the number of the only input
    rule.specifier = word;
    if (!is_specifier(rule.specifier))
      throw UsageError(concat("'", word, "' is not a stream specifier"),
                       "write it as for ffmpeg's -map: v, a:1, a:m:language:fre or -s");
    rules_.push_back(std::move(rule));
  }
}

bool StreamChoice::takes(const InputStream& stream) const {
  if (!stream.list || rules_.empty()) return true;
  const std::lock_guard lock(stream.list->mutex_);
  std::vector<bool>& taken = stream.list->by_choice_[text_];
  if (taken.empty()) {
    taken.assign(stream.list->size(), rules_.front().takes_away);
    for (const Rule& rule : rules_) {
      for (const int index : stream.list->matching(rule.specifier)) taken[index] = !rule.takes_away;
    }
  }
  return taken[stream.index];
}

std::vector<std::string> StreamChoice::unmatched(const StreamList& streams) const {
  const std::lock_guard lock(streams.mutex_);
  std::vector<std::string> specifiers;
  for (const Rule& rule : rules_) {
    if (!rule.takes_away && !rule.is_optional && streams.matching(rule.specifier).empty())
      specifiers.push_back(rule.specifier);
  }
  return specifiers;
}

Error no_stream_for(const Url& input, const std::string& specifier) {
  return Error(concat(input.quoted(), " has no stream that matches '", specifier, "'"),
               "ffprobe lists its streams; put ? after a specifier that may match none");
}

}  // namespace mkmr::media
