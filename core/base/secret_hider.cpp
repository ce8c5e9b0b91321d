#include "mkmr/support/secret_hider.hpp"

#include <algorithm>
#include <array>
#include <vector>

#include "mkmr/support/text.hpp"

namespace mkmr {
namespace {

constexpr std::size_t kNone = std::string_view::npos;
constexpr const char* kHidden = "***";
// Anything shorter also occurs in ordinary words, where hiding it would give it away.
constexpr std::size_t kShortestValue = 4;

// Parts of the names of a URL's settings, and of FFmpeg's options.
constexpr std::array kSecretNames{"passw",           "passphrase",      "pwd",     "secret",      "token",
                                  "cryption_key",    "cryptokey",       "enc_key", "audible_key", "srtp_in_params",
                                  "srtp_out_params", "activation_bytes"};

// The values of the settings whose names suggest a secret.
std::vector<std::string_view> secret_settings(std::string_view text) {
  std::vector<std::string_view> values;
  for (std::size_t equals = text.find('='); equals != kNone; equals = text.find('=', equals + 1)) {
    const std::size_t start = text.find_last_of("?&/=", equals - 1) + 1;
    const std::string name = lower_case(text.substr(start, equals - start));
    const auto is_in_name = [&](const char* part) { return name.find(part) != kNone; };
    const bool is_in_query = start != 0 && (text[start - 1] == '?' || text[start - 1] == '&');
    if (std::ranges::any_of(kSecretNames, is_in_name)
            ? !name.ends_with(".key")
            : is_in_query && std::ranges::any_of(std::array{"pass", "key", "auth", "sig", "streamid"}, is_in_name))
      values.push_back(text.substr(equals + 1, text.find('&', equals) - equals - 1));
  }
  return values;
}

// A word from its first secret or its "://" on, and what is shown in place of that.
struct Reading {
  std::size_t start = kNone;
  std::string shown = {};
  std::vector<std::string_view> secrets = {};
};

Reading read_url(std::string_view word, std::size_t start) {
  Reading reading{start, "://", secret_settings(word.substr(start))};
  std::string_view rest = word.substr(start + 3);
  if (const std::size_t at = rest.rfind('@'); at != kNone) {
    const std::string_view user = rest.substr(0, at);
    reading.secrets.push_back(user.substr(user.find(':') + 1));
    // The sign may be in a setting's value, of which the rest would pass for the host.
    if (user.find('=') != kNone) return {start, reading.shown + kHidden, reading.secrets};
    rest.remove_prefix(at + 1);
  }
  rest = rest.substr(0, rest.find_first_of("?#"));
  const std::string_view host = rest.substr(0, rest.find('/'));
  // What is no port may be a password whose '@' has been cut off.
  const std::size_t colon = host.find(':', host.starts_with('[') ? host.find(']') : 0);
  if (colon != kNone && host.find_first_not_of("0123456789", colon + 1) != kNone)
    return {start, concat(reading.shown, host.substr(0, colon + 1), kHidden), reading.secrets};

  std::size_t cut = rest.find('=') == kNone ? kNone : rest.rfind('/', rest.find('=')) + 1;
  const std::string scheme = lower_case(word.substr(0, start));
  if (scheme.find("rtmp", scheme.find_last_of("=:,; ") + 1) != kNone && host.size() + 1 < rest.size()) {
    const std::size_t key = std::min(rest.find('/', host.size() + 1), rest.rfind('/')) + 1;
    reading.secrets.push_back(rest.substr(key));
    cut = std::min(cut, key);
  }
  reading.shown += concat(rest.substr(0, cut), cut == kNone ? "" : kHidden);
  return reading;
}

Reading read_word(std::string_view word) {
  if (const std::size_t start = word.find("://"); start != kNone) return read_url(word, start);
  // A URL whose scheme is mistyped or missing.
  Reading reading{kNone, kHidden, secret_settings(word)};
  if (!reading.secrets.empty()) reading.start = reading.secrets[0].data() - word.data();
  if (const std::size_t at = word.rfind('@'), colon = word.find(':'); at != kNone && colon < at) {
    const std::size_t password = word.rfind(':', at) + 1;
    reading.secrets.push_back(word.substr(password, at - password));
    if (reading.start == kNone) reading.shown += word.substr(at);
    reading.start = std::min(reading.start, colon + 1);
  }
  return reading;
}

}  // namespace

std::string without_secrets(std::string_view url) {
  const Reading reading = read_word(url);
  return reading.start == kNone ? std::string(url) : concat(url.substr(0, reading.start), reading.shown);
}

std::string without_any_secret(std::string text) {
  for (std::size_t at = 0; (at = text.find("://", at)) != kNone;) {
    const std::size_t start = text.find_last_of(" '", at) + 1;
    std::size_t end = std::min(text.find(' ', at), text.size());
    while (end > at + 3 && std::string_view("':,;.)").find(text[end - 1]) != kNone) --end;
    const std::string shown = without_secrets(std::string_view(text).substr(start, end - start));
    text.replace(start, end - start, shown);
    at = std::max(at + 3, start + shown.size());
  }
  return without_keys(std::move(text));
}

std::vector<std::string_view> SecretHider::learn(std::string_view word) {
  const Reading reading = read_word(word);
  if (reading.start == kNone) return {};
  const std::string_view typed = word.substr(reading.start);
  if (typed != reading.shown && typed.size() >= kShortestValue) stand_ins_.emplace(typed, reading.shown);
  for (const std::string_view secret : reading.secrets) {
    learn_value(secret);
    // A parser that stops at one of these signs takes a piece for the host, and names that.
    for (std::size_t from = 0, to = 0; to != kNone; from = to + 1) {
      to = secret.find_first_of("@/?#: ", from);
      learn_value(secret.substr(from, to - from));
    }
  }
  return reading.secrets;
}

void SecretHider::learn_value(std::string_view secret) {
  if (secret.size() >= kShortestValue) stand_ins_.emplace(secret, kHidden);
}

std::string SecretHider::hide(std::string text) const {
  for (const auto& [secret, stand_in] : stand_ins_) {
    for (std::size_t at = 0; (at = text.find(secret, at)) != kNone; at += stand_in.size())
      text.replace(at, secret.size(), stand_in);
  }
  return without_any_secret(std::move(text));
}

}  // namespace mkmr
