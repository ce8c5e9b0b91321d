#pragma once

#include <map>
#include <optional>

#include "core/records/channel_name.hpp"
#include "mkmr/decryptor.hpp"

namespace mkmr {

// Applies a viewer's choice to the programmes of one run, as their catalogues name them.
class ChannelChooser {
 public:
  explicit ChannelChooser(ChannelChoice choice) : choice_(std::move(choice)), takes_all_(choice_.is_all()) {}

  // Takes the lowest of the member's programmes. Only the first call counts.
  void offer_first(std::uint32_t programme) {
    if (choice_.name.empty() && !chosen_) chosen_ = channel_of(programme);
  }
  void learn(std::uint32_t programme, const std::string& name) {
    names_.try_emplace(channel_of(programme), name);
    if (choice_.name.empty()) {
      takes_all_ = takes_all_ || (name.empty() && chosen_ == channel_of(programme));
    } else if (name == choice_.name && !chosen_) {
      chosen_ = channel_of(programme);
    }
  }

  [[nodiscard]] bool lacks_name() const { return !choice_.name.empty() && !chosen_; }
  // Empty while that is not known.
  [[nodiscard]] std::optional<bool> takes(std::uint32_t programme) const {
    if (takes_all_ || chosen_) return takes_all_ || chosen_ == channel_of(programme);
    return names_.contains(channel_of(programme)) ? std::optional(false) : std::nullopt;
  }
  // By the channel's number.
  [[nodiscard]] const std::map<std::uint32_t, std::string>& names() const { return names_; }

 private:
  ChannelChoice choice_;
  bool takes_all_;
  std::optional<std::uint32_t> chosen_;
  std::map<std::uint32_t, std::string> names_;
};

}  // namespace mkmr
