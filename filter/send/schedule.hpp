#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "filter/send/quality.hpp"
#include "mkmr/key.hpp"
#include "mkmr/record.hpp"

namespace mkmr::media {

inline constexpr std::size_t kMaxPairs = 4 * kMaxRecipients;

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
    std::string origin = {};  // for messages
  };
  struct Recipient {
    RecipientId id;
    std::string key_path;  // the first that holds the key
  };
  struct Viewer {
    RecipientId recipient;
    Qualities qualities;
    bool operator==(const Viewer&) const = default;
  };
  struct Input {
    InputId id;
    std::string name;
    std::vector<Viewer> viewers = {};

    [[nodiscard]] std::vector<RecipientId> recipients_of(AVMediaType type, const Quality& quality) const;
    [[nodiscard]] std::vector<Qualities> qualities() const;
  };

  // Rows with the same key are one recipient. It warns where that key stands in two files.
  static Schedule prepare(std::span<const Row> rows, const Schedule* before, const Warn& warn);

  // In the order of the rows.
  [[nodiscard]] const std::vector<Input>& inputs() const { return inputs_; }
  [[nodiscard]] const std::vector<Recipient>& recipients() const { return recipients_; }
  // One for each recipient. A run needs one, so where there is none it has a key that nobody holds.
  [[nodiscard]] std::span<const Key> keys() const { return keys_; }
  // Null if it is not listed.
  [[nodiscard]] const Input* find(InputId id) const;
  // Whether one of its viewers gets another input too.
  [[nodiscard]] bool is_played_with_others(const Input& input) const;

 private:
  const Recipient& recipient_for(const Row& row, const Schedule* before);

  std::vector<Input> inputs_;
  std::vector<Recipient> recipients_;
  std::vector<Key> keys_;
  std::uint64_t next_input_ = 0;
  std::uint64_t next_recipient_ = 0;
};

}  // namespace mkmr::media
