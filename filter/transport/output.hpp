#pragma once

#include <sys/types.h>

#include <span>
#include <string>

#include "core/base/bytes.hpp"
#include "filter/transport/output_options.hpp"
#include "filter/transport/url.hpp"

namespace mkmr::media {

// A file, pipe or link to write to. A file that exists is replaced only by commit(), in one step.
class Output {
 public:
  // Refuses a terminal, any of `inputs`, and without `overwrite` a file that exists. Nothing is created yet.
  Output(const OutputOptions& options, std::span<const std::string> inputs, Host host, mode_t mode = 0666);
  Output(const Output&) = delete;
  Output& operator=(const Output&) = delete;
  ~Output();

  [[nodiscard]] const Url& url() const { return url_; }
  [[nodiscard]] bool may_overwrite() const { return overwrite_; }
  // The regular file that is being written, if it is one.
  [[nodiscard]] const std::string& file() const { return created_; }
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

  Url url_;
  Host host_;
  bool overwrite_;
  mode_t mode_;
  bool live_;
  std::string replaced_;  // the file that commit() replaces
  std::string created_;
  bool keep_ = false;
  Owned<AVIOContext> io_;
};

// Creates the folder and those above it.
void make_folder(const std::string& path);

}  // namespace mkmr::media
