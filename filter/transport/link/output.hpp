#pragma once

#include <sys/types.h>

#include <span>
#include <string>

#include "filter/transport/io/custom_io.hpp"
#include "filter/transport/io/output_options.hpp"
#include "filter/transport/io/url.hpp"
#include "filter/transport/link/link_writer.hpp"
#include "mkmr/support/bytes.hpp"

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
  [[nodiscard]] const Host& host() const { return host_; }
  [[nodiscard]] bool may_overwrite() const { return overwrite_; }
  // Those of the user's that its link does not take.
  [[nodiscard]] const UserOptions& container_options() const { return container_options_; }
  // The regular file that is being written, if it is one.
  [[nodiscard]] const std::string& file() const { return created_; }
  // Before it is open: has a LinkWriter do the writing, with the options as they are then.
  void use_link(const LinkOptions& options, bool transport_stream) {
    link_options_ = &options, is_ts_ = transport_stream;
  }
  // Before it is open: gives the bytes to a function instead.
  void divert(std::function<void(Bytes)> sink);
  [[nodiscard]] std::size_t queued_bytes() const { return link_ ? link_->queued() : 0; }
  [[nodiscard]] bool has_dropped() const { return link_ && link_->has_dropped(); }
  // Opens it at the first call.
  AVIOContext& io();
  // `datagram_bytes` is as for a LinkWriter.
  void write(Bytes bytes, std::size_t datagram_bytes = 0);
  // Passes on what is buffered.
  void flush();
  // On a link of datagrams, what follows goes in the next one.
  void end_datagram();
  void check_written() const;

  // From here on, a failure leaves the new file: what has been recorded so far may be all there is.
  void keep() { keep_ = true; }
  // What is written is not complete, so commit() leaves it beside the file that it was to replace.
  void spare_old_file() { spares_old_file_ = true; }
  [[nodiscard]] bool spares_old_file() const { return spares_old_file_; }
  void commit();

 private:
  void create_file();

  UserOptions container_options_;
  Url url_;
  Host host_;
  bool overwrite_;
  mode_t mode_;
  std::string replaced_;  // the file that commit() replaces
  std::string created_;
  bool keep_ = false;
  bool spares_old_file_ = false;
  bool open_ = false;
  bool ending_datagram_ = false;
  std::optional<Watchdog> watchdog_;
  Owned<AVIOContext> io_;
  const LinkOptions* link_options_ = nullptr;
  bool is_ts_ = false;
  std::optional<LinkWriter> link_;
  std::optional<CustomIo> link_io_;
};

// Creates the folder and those above it.
void make_folder(const std::string& path);

}  // namespace mkmr::media
