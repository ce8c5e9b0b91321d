#pragma once

#include "filter/split/split_writer.hpp"
#include "filter/transport/forms/form_writer.hpp"

namespace mkmr::media {

class SplitForm : public FormWriter {
 public:
  SplitForm(Output& output, const LinkOptions& link, std::optional<double> window, InputFiles inputs)
      : FormWriter(output, link), window_(window), inputs_(std::move(inputs)) {
    for (const auto& [name, value] : output.container_options()) throw unused_option(name, "a split broadcast");
  }

  void open() override {
    if (!files_) files_.emplace(output_, window_, link_, std::move(inputs_));
  }
  void write(const Packets& packets) override {
    open();
    files_->write(packets);
    bytes_ += packets.bytes.size();
  }
  void flush() override {}
  void finish() override {
    if (files_) files_->finish();
  }
  [[nodiscard]] bool has_dropped() const override { return files_ && files_->has_dropped(); }

 private:
  std::optional<double> window_;
  InputFiles inputs_;
  std::optional<SplitWriter> files_;
};

}  // namespace mkmr::media
