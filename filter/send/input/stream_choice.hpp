#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "filter/transport/io/url.hpp"

namespace mkmr::media {

// What a stream specifier can ask of an input's streams. It is a copy, which any thread may read.
class StreamList {
 public:
  explicit StreamList(const AVFormatContext& input);
  [[nodiscard]] int size() const { return static_cast<int>(copy_->nb_streams); }

 private:
  friend class StreamChoice;
  // FFmpeg takes long to match, and a list may have many choices of many streams. The mutex must be held.
  [[nodiscard]] const std::vector<int>& matching(const std::string& specifier) const;

  Owned<AVFormatContext> copy_;
  mutable std::mutex mutex_;
  mutable std::map<std::string, std::vector<int>> by_specifier_;
  mutable std::map<std::string, std::vector<bool>> by_choice_;
};

struct InputStream {
  std::shared_ptr<const StreamList> list = {};  // null where there is nothing to choose from
  int index = 0;
};

// Which of an input's streams someone gets, as ffmpeg's -map says it.
class StreamChoice {
 public:
  StreamChoice() = default;
  // Takes specifiers with commas or blanks between them, or nothing for all streams. One with '-' before it takes
  // streams away, and one with '?' after it need not match any. Throws UsageError.
  explicit StreamChoice(std::string_view text);

  [[nodiscard]] bool takes(const InputStream& stream) const;
  // Whether it lists what it wants, and does not only take streams away from all.
  [[nodiscard]] bool is_explicit() const { return !rules_.empty() && !rules_.front().takes_away; }
  // The specifiers that should match a stream, and do not.
  [[nodiscard]] std::vector<std::string> unmatched(const StreamList& streams) const;
  [[nodiscard]] const std::string& text() const { return text_; }
  bool operator==(const StreamChoice& other) const { return text_ == other.text_; }

 private:
  struct Rule {
    std::string specifier;
    bool takes_away;
    bool is_optional;
  };

  std::string text_;
  std::vector<Rule> rules_;
};

Error no_stream_for(const Url& input, const std::string& specifier);

}  // namespace mkmr::media
