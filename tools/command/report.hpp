#pragma once

// The same facts as text or as JSON.

#include <iomanip>
#include <iostream>
#include <nlohmann/json.hpp>

#include "mkmr/profile.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr::cli {

using Json = nlohmann::ordered_json;

class Report {
 public:
  void add(const char* name, Json value) { json_[name] = std::move(value); }
  void line(const std::string& label, const std::string& text) {
    text_ += concat(std::left, std::setw(13), label + ":", text, "\n");
  }

  // No recipients means that their number is not known.
  void add_shape(Profile profile, std::size_t recipients) {
    const RunParameters run = parameters_of(profile, std::max<std::size_t>(recipients, 1));
    const std::size_t dimension = run.payload_rows + run.filler_rows;
    add("profile", info_of(profile).name);
    add("recipients", recipients != 0 ? Json(recipients) : Json());
    add("modulus", run.modulus);
    add("dimension", dimension);
    add("payload_rows", run.payload_rows);
    add("filler_rows", run.filler_rows);
    line("profile", std::string(info_of(profile).name));
    line("recipients", recipients != 0 ? concat(recipients) : "not shown");
    line("dimension", concat(dimension, " = ", run.payload_rows, " payload rows + ", run.filler_rows,
                             " filler rows, modulo 2^31 - 1"));
  }

  void print(bool as_json) const {
    std::cout << (as_json ? json_.dump(2, ' ', false, Json::error_handler_t::replace) + "\n" : text_);
  }

 private:
  Json json_ = Json::object();
  std::string text_;
};

}  // namespace mkmr::cli
