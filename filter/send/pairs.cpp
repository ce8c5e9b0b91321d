#include "filter/send/pairs.hpp"

#include <algorithm>
#include <ctime>
#include <set>

#include "filter/send/input/input_trial.hpp"

namespace mkmr::media {
namespace {

// So that the files of a pair whose time is up need not exist any more.
std::vector<const Pair*> current_pairs(std::span<const Pair> pairs, bool shared) {
  const std::time_t now = std::time(nullptr);
  std::vector<const Pair*> current;
  std::set<std::string_view> key_files;
  for (const Pair& pair : pairs) {
    if (pair.until <= now) continue;
    current.push_back(&pair);
    if (shared) key_files.insert(pair.key);
  }
  Schedule::check_size(current.size(), key_files.size(), shared);
  return current;
}

template <class Step>
auto for_pair(const Pair& pair, Step step) try {
  return step();
} catch (const Error& error) {
  throw named(pair.origin, error);
}

std::exception_ptr fault_of_offer(const Pair& pair, const Host& host) try {
  const Url url(pair.input, Url::Direction::kRead, pair.options);
  if (InputTrial::can_try(url)) for_pair(pair, [&] { return InputTrial(url, host).streams_for(pair.qualities); });
  return nullptr;
} catch (const Error&) {
  return std::current_exception();
}

// By a key's fingerprint and an input, until when a list lets them keep that. No input stands for any other.
using Limits = std::map<std::pair<std::string, std::string>, std::int64_t>;

void keep_on_air(const Schedule& on_air, const Limits& limits, std::vector<PairWithKey>& pairs) {
  std::map<RecipientId, const Schedule::Recipient*> kept;
  for (const Schedule::Recipient& recipient : on_air.recipients()) {
    if (limits.contains({recipient.key.fingerprint(), ""})) kept.emplace(recipient.id, &recipient);
  }
  for (const Schedule::Input& input : on_air.inputs()) {
    for (const Schedule::Offer& offer : input.offers) {
      for (const Schedule::Viewer& viewer : offer.viewers) {
        if (!kept.contains(viewer.recipient)) continue;
        const Schedule::Recipient& recipient = *kept.at(viewer.recipient);
        auto limit = limits.find({recipient.key.fingerprint(), input.name});
        if (limit == limits.end()) limit = limits.find({recipient.key.fingerprint(), ""});
        const std::int64_t until = std::min(limit->second, viewer.until);
        if (until > 0)
          pairs.push_back(
              {recipient.key.clone(), {recipient.key_path, input.name, offer.qualities, "", until, {}, input.options}});
      }
    }
  }
}

}  // namespace

Schedule read_schedule(std::span<const Pair> pairs, const Warn& warn, bool shared) {
  for (const Pair& pair : pairs) {
    if (pair.fault) std::rethrow_exception(pair.fault);
  }
  std::vector<PairWithKey> loaded;
  for (const Pair* pair : current_pairs(pairs, shared))
    loaded.push_back({for_pair(*pair, [pair] { return Key::load(pair->key); }), *pair});
  return Schedule::prepare(loaded, nullptr, warn, shared);
}

Revision revise_schedule(std::span<const Pair> pairs, const Schedule& on_air, const Host& host, bool shared) {
  // Each input is tried once in each quality, unless it is on air in that.
  using Offer = std::pair<Qualities, std::exception_ptr>;
  std::map<std::pair<std::string_view, UserOptions>, std::vector<Offer>> tried;
  for (const Schedule::Input& input : on_air.inputs()) {
    for (const Schedule::Offer& offer : input.offers)
      tried[{input.name, input.options}].emplace_back(offer.qualities, nullptr);
  }
  std::map<std::string_view, const Key*> known_keys;
  for (const Schedule::Recipient& recipient : on_air.recipients())
    known_keys.emplace(recipient.key_path, &recipient.key);

  std::vector<PairWithKey> loaded;
  std::vector<Error> faults;
  Limits limits;
  std::size_t followed = 0;
  for (const Pair* pair : current_pairs(pairs, shared)) {
    std::optional<Key> key;
    const std::size_t faults_before = faults.size();
    try {
      key = for_pair(*pair, [pair] { return Key::load(pair->key); });
    } catch (const Error& error) {
      faults.push_back(error);
      if (!known_keys.contains(pair->key)) continue;
      key = known_keys.at(pair->key)->clone();
    }
    try {
      if (pair->fault) std::rethrow_exception(pair->fault);
      std::vector<Offer>& offers = tried[{pair->input, pair->options}];
      auto offer = std::ranges::find(offers, pair->qualities, &Offer::first);
      if (offer == offers.end()) offer = offers.emplace(offer, pair->qualities, fault_of_offer(*pair, host));
      if (offer->second) std::rethrow_exception(offer->second);
      loaded.push_back({std::move(key), *pair});
      followed += faults.size() == faults_before ? 1 : 0;
    } catch (const Error& error) {
      faults.push_back(error);
      for (const std::string& input : {pair->input, std::string()}) {
        std::int64_t& until = limits[{key.value().fingerprint(), input}];
        until = std::max(until, pair->until);
      }
    }
  }
  // With a slip in the heading, no cell is a key file.
  const auto names_a_key = [](const Pair& pair) { return pair.key.ends_with(".key"); };
  if (!faults.empty() && loaded.empty() && limits.empty() && std::ranges::none_of(pairs, names_a_key))
    throw Error(faults.front());
  if (!limits.empty()) {
    // What another pair says of the same input stands, and so does its end.
    for (const PairWithKey& good : loaded) limits[{good.key.value().fingerprint(), good.pair.input}] = 0;
    for (const Pair& pair : pairs) {
      if (known_keys.contains(pair.key) && !pair.input.empty())
        limits.try_emplace({known_keys.at(pair.key)->fingerprint(), pair.input}, 0);
    }
    keep_on_air(on_air, limits, loaded);
  }
  return {Schedule::prepare(loaded, &on_air, host.warn, shared), followed, std::move(faults)};
}

}  // namespace mkmr::media
