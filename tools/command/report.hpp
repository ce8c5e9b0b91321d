#pragma once

// The same facts as text or as JSON.

#include <iomanip>
#include <iostream>
#include <nlohmann/json.hpp>

#include "core/base/text.hpp"
#include "core/kernels/field.hpp"
#include "core/scheme/shape.hpp"

namespace mkmr::cli {

using Json = nlohmann::ordered_json;

class Report {
 public:
  void add(const char* name, Json value) { json_[name] = std::move(value); }
  void line(const std::string& label, const std::string& text) {
    text_ += concat(std::left, std::setw(13), label + ":", text, "\n");
  }

  void add_shape(const Shape& shape, std::size_t recipients) {
    add("profile", name_of(shape.profile));
    add("recipients", recipients);
    add("modulus", kModulus);
    add("dimension", shape.dimension());
    add("payload_rows", shape.rows);
    add("filler_rows", shape.filler_rows());
    line("profile", std::string(name_of(shape.profile)));
    line("recipients", concat(recipients));
    line("dimension", concat(shape.dimension(), " = ", shape.rows, " payload rows + ", shape.filler_rows(),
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
