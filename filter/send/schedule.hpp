#pragma once

#include <cstdint>
#include <exception>
#include <map>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "filter/send/input/quality.hpp"
#include "filter/transport/io/url.hpp"
#include "mkmr/audience.hpp"

namespace mkmr::media {

inline constexpr std::size_t kMaxInputs = 4 * kMaxRecipients;
inline constexpr std::size_t kMaxSharedPairs = 4 * kMaxMembers;

// These stay the same for as long as one schedule after another lists the key or the input, and are not used again.
// Each counts from 0.
enum class RecipientId : std::uint64_t {};
enum class InputId : std::uint64_t {};

// One key file gets one input.
struct Pair {
  std::string key;
  std::string input;
  Qualities qualities = {};
  std::string origin = {};         // for messages: where it was written
  std::int64_t until = INT64_MAX;  // when it goes off air, in seconds since 1970
  std::exception_ptr fault = {};   // in its other cells. It refuses a start, and on a reload costs only this pair.
  UserOptions options = {};        // of the input, for which the first pair speaks
};

struct PairWithKey {
  std::optional<Key> key;  // empty for an input that goes to nobody
  Pair pair;
};

// Names a channel after a file, or else by its number, as a URL may hold secrets. It adds the name to those taken.
std::string new_channel_name(const std::string& input, std::size_t number, std::set<std::string>& taken);

// Who gets what. It never changes: a new one is prepared beside it, which may fail, and is then committed to a Sender.
class Schedule {
 public:
  struct Recipient {
    RecipientId id;
    std::string key_path;  // the first that holds the key
    Key key;
  };
  struct Viewer {
    RecipientId recipient;
    std::int64_t until;
  };
  // Those who get an input alike.
  struct Offer {
    Qualities qualities;
    std::vector<Viewer> viewers = {};  // by recipient
  };
  struct Input {
    InputId id;
    std::string name;
    std::vector<Offer> offers = {};
    UserOptions options = {};
    bool stays = false;        // also when nobody gets it
    std::string channel = {};  // its name in a split broadcast, for the pairs that give none

    [[nodiscard]] std::string channel_for(const ChannelName& wanted, bool is_split) const {
      return !wanted.given.empty() || !is_split ? wanted.given : as_channel_name(channel + wanted.variant);
    }
    [[nodiscard]] Url url() const { return {name, Url::Direction::kRead, options}; }
    // In rising order.
    [[nodiscard]] std::vector<RecipientId> recipients() const;
    [[nodiscard]] std::vector<Qualities> qualities() const;
    // Whether someone gets something of it that they did not get before.
    [[nodiscard]] bool has_grown_from(const Input& before) const;
  };

  // Pairs with the same key are one recipient. It warns where that key stands in two files.
  static Schedule prepare(std::span<const PairWithKey> pairs, const Schedule* before, const Warn& warn,
                          bool shared = false);
  // Throws for more than a broadcast takes.
  static void check_size(std::size_t pairs, std::size_t recipients, bool shared);

  // In the order of the pairs.
  [[nodiscard]] const std::vector<Input>& inputs() const { return inputs_; }
  [[nodiscard]] const std::vector<Recipient>& recipients() const { return recipients_; }
  // Null if it is not listed.
  [[nodiscard]] const Input* find(InputId id) const;
  // Whether one of its viewers gets another input too.
  [[nodiscard]] bool is_played_with_others(const Input& input) const;
  // Its recipients that the other does not have.
  [[nodiscard]] std::vector<std::string> key_paths_not_in(const Schedule& other) const;

  [[nodiscard]] std::int64_t first_expiry() const { return first_expiry_; }
  // Without the pairs whose time is up by then.
  [[nodiscard]] Schedule at(std::int64_t time) const;

 private:
  const Recipient& recipient_for(const PairWithKey& given, const Schedule& before, bool shared);
  void complete();
  void name_channels(const Schedule& before);

  std::vector<Input> inputs_;
  std::vector<Recipient> recipients_;
  std::map<std::string, std::size_t> by_fingerprint_;
  std::int64_t first_expiry_ = INT64_MAX;
  std::uint64_t next_input_ = 0;
  std::uint64_t next_recipient_ = 0;
};

}  // namespace mkmr::media
