#include "core/api/c/handles.hpp"

#include <charconv>
#include <cmath>
#include <locale>

namespace mkmr::c {
namespace {

// It is made while there is memory.
mkmr_error no_memory{Error("out of memory")};  // NOLINT(bugprone-throwing-static-initialization)

}  // namespace

mkmr_error* current_error() noexcept {
  try {
    try {
      throw;
    } catch (const Error& error) {
      return new mkmr_error{error};
    } catch (const std::bad_alloc&) {
      return &no_memory;
    } catch (const std::exception& error) {
      return new mkmr_error{Error(error.what())};
    }
  } catch (...) {
    return &no_memory;
  }
}

std::int64_t statistic_named(std::string_view name,
                             std::initializer_list<std::pair<std::string_view, std::uint64_t>> all) {
  for (const auto& [known, count] : all) {
    if (known == name) return static_cast<std::int64_t>(count);
  }
  throw Error(concat("there is no statistic '", name, "'"));
}

Options::Options(const char* text) {
  std::vector<std::string> options(1);
  for (const char* next = text != nullptr ? text : ""; *next != '\0'; ++next) {
    const bool is_escaped = *next == '\\' && next[1] != '\0';
    next += is_escaped ? 1 : 0;
    *next == ':' && !is_escaped ? void(options.emplace_back()) : options.back().push_back(*next);
  }
  for (const std::string_view option : options) {
    if (option.empty()) continue;
    const std::size_t equals = option.find('=');
    if (equals == std::string_view::npos) throw Error(concat("'", option, "' is not NAME=VALUE"));
    values_[std::string(option.substr(0, equals))] = option.substr(equals + 1);
  }
}

void Options::take(const char* name, std::string& value) {
  if (auto entry = values_.extract(name)) value = std::move(entry.mapped());
}

void Options::take(const char* name, std::uint64_t& value) {
  const auto entry = values_.extract(name);
  if (!entry) return;
  const std::string& text = entry.mapped();
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size())
    throw Error(concat(name, " is ", text, ", not a whole number from 0 to ", UINT64_MAX));
}

std::optional<double> Options::take_number(const char* name, double least, double most, bool is_whole) {
  const auto entry = values_.extract(name);
  if (!entry) return std::nullopt;
  std::istringstream text(entry.mapped());
  text.imbue(std::locale::classic());
  double number = 0;
  if (!(text >> number) || !text.eof() || number < least || number > most || (is_whole && number != std::floor(number)))
    throw Error(concat(name, " is ", entry.mapped(), ", not a ", is_whole ? "whole " : "", "number from ", least,
                       " to ", most));
  return number;
}

void Options::finish() const {
  if (!values_.empty()) throw Error("there is no option '" + values_.begin()->first + "'");
}

}  // namespace mkmr::c

const char* mkmr_error_message(const mkmr_error* error) { return error != nullptr ? error->error.what() : ""; }
const char* mkmr_error_hint(const mkmr_error* error) { return error != nullptr ? error->error.hint() : ""; }

void mkmr_error_free(mkmr_error* error) {
  if (error != &mkmr::c::no_memory) delete error;
}
