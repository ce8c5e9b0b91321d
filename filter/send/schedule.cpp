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

}  // namespace

std::string new_channel_name(const std::string& input, std::size_t number, std::set<std::string>& taken) {
  constexpr std::size_t kLongestStem = 200;
  std::error_code ignored;
  const std::filesystem::path file(path_of(input));
  const std::string stem = std::filesystem::exists(file, ignored) && file.has_stem()
                               ? as_channel_name(file.stem().string().substr(0, kLongestStem))
                               : concat("Channel ", number);
  std::string name = stem;
  for (int copy = 2; !taken.insert(name).second; ++copy) name = concat(stem, " (", copy, ")");
  return name;
}

std::vector<RecipientId> Schedule::Input::recipients() const {
  std::vector<RecipientId> found;
  for (const Offer& offer : offers) {
    for (const Viewer& viewer : offer.viewers) found.push_back(viewer.recipient);
  }
  std::ranges::sort(found);
  return found;
}

std::vector<Qualities> Schedule::Input::qualities() const {
  std::vector<Qualities> found;
  for (const Offer& offer : offers) found.push_back(offer.qualities);
  return found;
}

bool Schedule::Input::has_grown_from(const Input& before) const {
  return std::ranges::any_of(offers, [&](const Offer& offer) {
    const auto old = std::ranges::find(before.offers, offer.qualities, &Offer::qualities);
    return old == before.offers.end() ||
           !std::ranges::includes(old->viewers, offer.viewers, {}, &Viewer::recipient, &Viewer::recipient);
  });
}

void Schedule::check_size(std::size_t pairs, std::size_t recipients, bool shared) {
  const char* hint = shared ? kHowToSplit : "share the tracks that several get, or split them over several broadcasts";
  if (const std::size_t most = shared ? kMaxSharedPairs : kMaxInputs; pairs > most)
    throw Error(concat("there are more than ", most, " pairs"), hint);
  if (const std::size_t most = shared ? kMaxMembers : kMaxRecipients; recipients > most)
    throw Error(concat("there are more than ", most, " recipients"), hint);
}

Schedule Schedule::prepare(std::span<const PairWithKey> pairs, const Schedule* before, const Warn& warn, bool shared) {
  check_size(pairs.size(), 0, shared);
  static const Schedule nothing;
  const Schedule& earlier = before != nullptr ? *before : nothing;
  Schedule next;
  std::tie(next.next_input_, next.next_recipient_) = std::tie(earlier.next_input_, earlier.next_recipient_);
  std::map<std::string_view, std::size_t> inputs;
  std::set<std::string> warnings;
  for (const PairWithKey& given : pairs) {
    const Pair& row = given.pair;
    const auto [place, is_new] = inputs.try_emplace(row.input, next.inputs_.size());
    if (inputs.size() > kMaxInputs)
      throw named(row.origin, Error(concat("there are more than ", kMaxInputs, " inputs"), kHowToSplit));
    if (is_new) {
      const auto known = std::ranges::find(earlier.inputs_, row.input, &Input::name);
      const bool goes_on = known != earlier.inputs_.end() && known->options == row.options;
      next.inputs_.push_back({goes_on ? known->id : InputId{next.next_input_++}, row.input, {}, row.options});
    }
    next.inputs_[place->second].stays |= !given.key;
    if (!given.key) continue;
    const Recipient& recipient = next.recipient_for(given, earlier, shared);
    std::vector<Offer>& offers = next.inputs_[place->second].offers;
    auto offer = std::ranges::find(offers, row.qualities, &Offer::qualities);
    if (offer == offers.end()) offer = offers.insert(offer, {row.qualities});
    offer->viewers.push_back({recipient.id, row.until});
    if (row.key == recipient.key_path || is_same_name(row.key, recipient.key_path)) continue;
    warnings.insert(
        concat("'", row.key, "' holds the same key as '", recipient.key_path,
               "', so each holder opens what is sent to either, until both are removed; 'mkmr keygen' makes another"));
  }
  next.name_channels(earlier);
  next.complete();
  for (const std::string& warning : warnings) warn(warning);
  return next;
}

const Schedule::Recipient& Schedule::recipient_for(const PairWithKey& given, const Schedule& before, bool shared) {
  const auto [place, is_new] = by_fingerprint_.try_emplace(given.key.value().fingerprint(), recipients_.size());
  if (!is_new) return recipients_[place->second];
  try {
    check_size(0, by_fingerprint_.size(), shared);
  } catch (const Error& error) {
    throw named(given.pair.origin, error);
  }
  const auto known = before.by_fingerprint_.find(place->first);
  return recipients_.emplace_back(Recipient{
      known != before.by_fingerprint_.end() ? before.recipients_[known->second].id : RecipientId{next_recipient_++},
      given.pair.key, given.key.value().clone()});
}

// An input keeps its name for as long as it is on air.
void Schedule::name_channels(const Schedule& before) {
  std::set<std::string> taken;
  for (Input& input : inputs_) {
    if (const Input* known = before.find(input.id)) taken.insert(input.channel = known->channel);
    for (const Offer& offer : input.offers) taken.insert(offer.qualities.channel.given);
  }
  for (Input& input : inputs_) {
    if (input.channel.empty())
      input.channel = new_channel_name(input.name, static_cast<std::size_t>(input.id) + 1, taken);
  }
}

void Schedule::complete() {
  for (Input& input : inputs_) {
    for (Offer& offer : input.offers) {
      std::ranges::sort(offer.viewers, {}, &Viewer::recipient);
      for (const Viewer& viewer : offer.viewers) first_expiry_ = std::min(first_expiry_, viewer.until);
    }
  }
}

Schedule Schedule::at(std::int64_t time) const {
  Schedule next;
  std::tie(next.next_input_, next.next_recipient_, next.inputs_) = std::tie(next_input_, next_recipient_, inputs_);
  std::set<RecipientId> staying;
  for (Input& input : next.inputs_) {
    for (Offer& offer : input.offers) {
      std::erase_if(offer.viewers, [time](const Viewer& viewer) { return viewer.until <= time; });
      for (const Viewer& viewer : offer.viewers) staying.insert(viewer.recipient);
    }
    std::erase_if(input.offers, [](const Offer& offer) { return offer.viewers.empty(); });
  }
  std::erase_if(next.inputs_, [](const Input& input) { return input.offers.empty() && !input.stays; });
  std::vector<std::size_t> places(recipients_.size());
  for (std::size_t i = 0; i < recipients_.size(); ++i) {
    places[i] = next.recipients_.size();
    if (!staying.contains(recipients_[i].id)) continue;
    next.recipients_.push_back({recipients_[i].id, recipients_[i].key_path, recipients_[i].key.clone()});
  }
  for (const auto& [fingerprint, place] : by_fingerprint_) {
    if (staying.contains(recipients_[place].id))
      next.by_fingerprint_.emplace_hint(next.by_fingerprint_.end(), fingerprint, places[place]);
  }
  next.complete();
  return next;
}

std::vector<std::string> Schedule::key_paths_not_in(const Schedule& other) const {
  std::vector<std::string> paths;
  auto theirs = other.by_fingerprint_.begin();
  for (const auto& [fingerprint, place] : by_fingerprint_) {
    while (theirs != other.by_fingerprint_.end() && theirs->first < fingerprint) ++theirs;
    if (theirs == other.by_fingerprint_.end() || theirs->first != fingerprint)
      paths.push_back(recipients_[place].key_path);
  }
  std::ranges::sort(paths);
  return paths;
}

const Schedule::Input* Schedule::find(InputId id) const {
  const auto found = std::ranges::find(inputs_, id, &Input::id);
  return found != inputs_.end() ? &*found : nullptr;
}

bool Schedule::is_played_with_others(const Input& input) const {
  const std::vector<RecipientId> own = input.recipients();
  const auto is_own = [&](const Viewer& viewer) { return std::ranges::binary_search(own, viewer.recipient); };
  const auto has_own = [&](const Offer& offer) { return std::ranges::any_of(offer.viewers, is_own); };
  return std::ranges::any_of(
      inputs_, [&](const Input& other) { return other.id != input.id && std::ranges::any_of(other.offers, has_own); });
}

}  // namespace mkmr::media
