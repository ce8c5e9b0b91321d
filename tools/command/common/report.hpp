#pragma once

// What a command has to say on standard output: the same facts as text or as JSON.

#include <nlohmann/json.hpp>

#include "mkmr/decryptor.hpp"
#include "mkmr/profile.hpp"

namespace mkmr::media {
class Receiver;
}

namespace mkmr::cli {

using Json = nlohmann::ordered_json;

class Report {
 public:
  void add(const char* name, Json value) { json_[name] = std::move(value); }
  void line(const std::string& label, const std::string& text);
  void text(const std::string& lines) { text_ += lines; }

  // No recipients means that their number is not known.
  void add_shape(Profile profile, std::size_t recipients);
  void add_segments(const Statistics& counts);
  // Returns the list, to add to.
  Json& add_tracks(const media::Receiver& receiver);

  // Once, at the end. There is no text after a failure.
  void print(bool as_json, bool has_failed) const;

 private:
  Json json_ = Json::object();
  std::string text_;
};

Report& report();

}  // namespace mkmr::cli
