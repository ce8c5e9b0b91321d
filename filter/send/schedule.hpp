#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "filter/send/quality.hpp"
#include "mkmr/audience.hpp"

namespace mkmr::media {

inline constexpr std::size_t kMaxInputs = 4 * kMaxRecipients;
inline constexpr std::size_t kMaxSharedPairs = 4 * kMaxMembers;

// These stay the same for as long as one schedule after another lists the key or the input, and are not used again.
// Each counts from 0.
enum class RecipientId : std::uint64_t {};
enum class InputId : std::uint64_t {};

// Who gets what. It never changes: a new one is prepared beside it, which may fail, and is then committed to a Sender.
class Schedule {
 public:
  struct Row {
    std::optional<Key> key;  // empty for an input that goes to nobody
    std::string key_path;
    std::string input;
    Qualities qualities = {};
    std::string origin = {};         // for messages
    std::int64_t until = INT64_MAX;  // when it goes off air, in seconds since 1970
  };
  struct Recipient {
    RecipientId id;
    std::string key_path;  // the first that holds the key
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

    // These two are in rising order.
    [[nodiscard]] std::vector<RecipientId> recipients_of(AVMediaType type, const Quality& quality,
                                                         const InputStream& stream) const;
    [[nodiscard]] std::vector<RecipientId> recipients() const;
    [[nodiscard]] std::vector<Qualities> qualities() const;
    // Whether someone gets something of it that they did not get before.
    [[nodiscard]] bool has_grown_from(const Input& before) const;
  };

  // Rows with the same key are one recipient. It warns where that key stands in two files.
  static Schedule prepare(std::span<const Row> rows, const Schedule* before, const Warn& warn, bool shared = false);
  // Throws for more than a broadcast takes.
  static void check_size(std::size_t pairs, std::size_t recipients, bool shared);

  // In the order of the rows.
  [[nodiscard]] const std::vector<Input>& inputs() const { return inputs_; }
  [[nodiscard]] const std::vector<Recipient>& recipients() const { return recipients_; }
  // One for each recipient. A run needs one, so where there is none it has a key that nobody holds.
  [[nodiscard]] std::span<const Key> keys() const { return keys_; }
  // Null if it is not listed.
  [[nodiscard]] const Input* find(InputId id) const;
  // Whether one of its viewers gets another input too.
  [[nodiscard]] bool is_played_with_others(const Input& input) const;
  // Its recipients that the other does not have.
  [[nodiscard]] std::vector<std::string> key_paths_not_in(const Schedule& other) const;

  [[nodiscard]] std::int64_t first_expiry() const { return first_expiry_; }
  // Without the rows whose time is up by then.
  [[nodiscard]] Schedule at(std::int64_t time) const;

 private:
  const Recipient& recipient_for(const Row& row, const Schedule& before, bool shared);
  void complete();

  std::vector<Input> inputs_;
  std::vector<Recipient> recipients_;
  std::vector<Key> keys_;
  std::map<std::string, std::size_t> by_fingerprint_;
  std::int64_t first_expiry_ = INT64_MAX;
  std::uint64_t next_input_ = 0;
  std::uint64_t next_recipient_ = 0;
};

}  // namespace mkmr::media
