#include "filter/send/schedule.hpp"

#include <algorithm>
#include <filesystem>
#include <set>
#include <tuple>

namespace mkmr::media {
namespace {

constexpr const char* kHowToSplit = "split them over several broadcasts";

// A link is a name of its own.
bool is_same_name(const std::filesystem::path& a, const std::filesystem::path& b) {
  std::error_code ignored;
  return a == b || (a.filename() == b.filename() &&
                    std::filesystem::equivalent(a.parent_path() / ".", b.parent_path() / ".", ignored));
}

template <class Value>
void add_once(std::vector<Value>& values, const Value& value) {
  if (std::ranges::find(values, value) == values.end()) values.push_back(value);
}

}  // namespace

std::vector<RecipientId> Schedule::Input::recipients_of(AVMediaType type, const Quality& quality) const {
  std::vector<RecipientId> found;
  for (const Viewer& viewer : viewers) {
    if (viewer.qualities.of(type) == quality) add_once(found, viewer.recipient);
  }
  return found;
}

std::vector<Qualities> Schedule::Input::qualities() const {
  std::vector<Qualities> found;
  for (const Viewer& viewer : viewers) add_once(found, viewer.qualities);
  return found;
}

Schedule Schedule::prepare(std::span<const Row> rows, const Schedule* before, const Warn& warn) {
  if (rows.size() > kMaxPairs) throw Error(concat("there are more than ", kMaxPairs, " pairs"), kHowToSplit);
  Schedule next;
  if (before != nullptr)
    std::tie(next.next_input_, next.next_recipient_) = std::tie(before->next_input_, before->next_recipient_);
  std::vector<std::string> warnings;
  for (const Row& row : rows) {
    auto input = std::ranges::find(next.inputs_, row.input, &Input::name);
    if (input == next.inputs_.end()) {
      const std::span<const Input> earlier = before != nullptr ? before->inputs_ : std::span<const Input>();
      const auto known = std::ranges::find(earlier, row.input, &Input::name);
      input = next.inputs_.insert(input, {known != earlier.end() ? known->id : InputId{next.next_input_++}, row.input});
    }
    if (!row.key) continue;
    const Recipient& recipient = next.recipient_for(row, before);
    input->viewers.push_back({recipient.id, row.qualities});
    if (is_same_name(row.key_path, recipient.key_path)) continue;
    add_once(
        warnings,
        concat("'", row.key_path, "' holds the same key as '", recipient.key_path,
               "', so each holder opens what is sent to either, until both are removed; 'mkmr keygen' makes another"));
  }
  if (next.keys_.empty()) next.keys_.push_back(Key::generate());
  for (const std::string& warning : warnings) warn(warning);
  return next;
}

const Schedule::Recipient& Schedule::recipient_for(const Row& row, const Schedule* before) {
  const Key& key = row.key.value();
  const auto find_in = [&](const Schedule& schedule) {
    const std::size_t index = std::ranges::find(schedule.keys_, key) - schedule.keys_.begin();
    return index < schedule.recipients_.size() ? &schedule.recipients_[index] : nullptr;
  };
  if (const Recipient* listed = find_in(*this)) return *listed;
  if (keys_.size() == kMaxRecipients)
    throw named(row.origin, Error(concat("there are more than ", kMaxRecipients, " recipients"), kHowToSplit));
  const Recipient* known = before != nullptr ? find_in(*before) : nullptr;
  keys_.push_back(key.clone());
  return recipients_.emplace_back(
      Recipient{known != nullptr ? known->id : RecipientId{next_recipient_++}, row.key_path});
}

const Schedule::Input* Schedule::find(InputId id) const {
  const auto found = std::ranges::find(inputs_, id, &Input::id);
  return found != inputs_.end() ? &*found : nullptr;
}

bool Schedule::is_played_with_others(const Input& input) const {
  std::set<RecipientId> own;
  for (const Viewer& viewer : input.viewers) own.insert(viewer.recipient);
  const auto is_own = [&](const Viewer& viewer) { return own.contains(viewer.recipient); };
  return std::ranges::any_of(
      inputs_, [&](const Input& other) { return other.id != input.id && std::ranges::any_of(other.viewers, is_own); });
}

}  // namespace mkmr::media
