#pragma once

#include <map>
#include <optional>

#include "core/records/channel_name.hpp"
#include "mkmr/decryptor.hpp"

namespace mkmr {

// Applies a viewer's choice to the programmes of one run, as their catalogues name them.
class ChannelChooser {
 public:
  // `first_before` is the name of the first channel in an earlier run, which the viewer stays with.
  explicit ChannelChooser(ChannelChoice choice, const std::string& first_before = {})
      : choice_(std::move(choice)), takes_all_(choice_.is_all()), is_first_(choice_.name.empty() && choice_.first) {
    if (is_first_) choice_.name = first_before;
  }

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
    } else if (is_first_ && name.empty() && !chosen_) {
      takes_all_ = true;
    }
  }

  [[nodiscard]] bool lacks_name() const { return !choice_.name.empty() && !chosen_ && !takes_all_; }
  // Empty while that is not known.
  [[nodiscard]] std::optional<bool> takes(std::uint32_t programme) const {
    if (takes_all_ || chosen_) return takes_all_ || chosen_ == channel_of(programme);
    return names_.contains(channel_of(programme)) ? std::optional(false) : std::nullopt;
  }
  [[nodiscard]] std::string_view name_of(std::uint32_t programme) const {
    const auto found = names_.find(channel_of(programme));
    return found != names_.end() ? std::string_view(found->second) : std::string_view();
  }
  // By the channel's number.
  [[nodiscard]] const std::map<std::uint32_t, std::string>& names() const { return names_; }

 private:
  ChannelChoice choice_;
  bool takes_all_;
  bool is_first_;
  std::optional<std::uint32_t> chosen_;
  std::map<std::uint32_t, std::string> names_;
};

}  // namespace mkmr
