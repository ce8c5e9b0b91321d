#pragma once

#include <sys/types.h>

#include <span>
#include <string>

#include "core/base/bytes.hpp"
#include "filter/transport/url.hpp"
#include "tools/command/commands.hpp"

namespace mkmr::cli {

// A file, pipe or link to write to. A file that exists is replaced only by commit(), in one step.
class Output {
 public:
  // Refuses a terminal, any of `inputs`, and without `overwrite` a file that exists. Nothing is created yet.
  Output(const OutputOptions& options, std::span<const std::string> inputs, mode_t mode = 0666);
  Output(const Output&) = delete;
  Output& operator=(const Output&) = delete;
  ~Output();

  [[nodiscard]] const media::Url& url() const { return url_; }
  // Opens it at the first call.
  AVIOContext& io();
  void write(Bytes bytes);
  // Passes on what is buffered.
  void flush();
  void check_written() const;

  // From here on, a failure leaves a new file in place: what has been recorded so far may be all there is.
  void keep() { keep_ = true; }
  void commit();

 private:
  void create_file();

  media::Url url_;
  mode_t mode_;
  bool live_;
  std::string replaced_;  // the file that commit() replaces
  std::string created_;
  bool keep_ = false;
  media::Owned<AVIOContext> io_;
};

// Creates the folder and those above it.
void make_folder(const std::string& path);

}  // namespace mkmr::cli
