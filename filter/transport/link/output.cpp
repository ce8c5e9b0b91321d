#include "filter/transport/link/output.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>

#include "filter/media/host.hpp"
#include "filter/transport/io/input_files.hpp"

namespace mkmr::media {
namespace {

bool is_terminal(const Url& url) {
  if (url.is_standard_stream()) return isatty(STDOUT_FILENO) != 0;
  std::error_code ignored;
  if (!std::filesystem::is_character_file(url.path(), ignored)) return false;
  const int device = open(url.path().c_str(), O_WRONLY | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
  const bool terminal = isatty(device) != 0;
  close(device);
  return terminal;
}

// Takes its link's options out of the others.
Url url_with(const std::string& name, UserOptions& options) {
  const Url bare(name, Url::Direction::kWrite, options);
  UserOptions own;
  std::erase_if(options, [&](const auto& option) { return bare.takes(option.first) && own.insert(option).second; });
  return {name, Url::Direction::kWrite, own};
}

}  // namespace

Output::Output(const OutputOptions& options, std::span<const std::string> inputs, Host host, mode_t mode)
    : container_options_(options.options),
      url_(url_with(options.name, container_options_)),
      host_(std::move(host)),
      overwrite_(options.overwrite),
      mode_(mode) {
  if (options.name.empty()) throw UsageError("the output's name is empty", "name a file after -o");
  if (is_terminal(url_))
    throw UsageError("binary output is not written to a terminal", "name a file after -o, or use a pipe");
  struct stat target {};
  const bool exists = stat(url_.path().c_str(), &target) == 0 && S_ISREG(target.st_mode);
  if (exists || url_.is_standard_stream()) InputFiles(inputs).check_apart(url_);
  if (!exists) return;
  if (!options.overwrite) throw Error(url_.quoted() + " already exists", "add -y to replace it");
  replaced_ = std::filesystem::canonical(url_.path());
  mode_ &= target.st_mode;
}

Output::~Output() {
  io_.reset();
  if (created_.empty()) return;
  if (!keep_) {
    unlink(created_.c_str());
  } else if (!replaced_.empty()) {
    host_.warn(concat(url_.quoted(), " is as it was, and what was written so far is in '", created_, "'"));
  }
}

// What is to replace a file is written beside it, under a name that shows what it is if it never gets that far.
void Output::create_file() {
  const std::filesystem::path old(replaced_);
  for (int number = 1; created_.empty(); ++number) {
    const std::string beside = concat(old.stem().string().substr(0, 200), ".partial", number > 1 ? concat(number) : "",
                                      old.extension().string().substr(0, 16));
    const std::string path = replaced_.empty() ? url_.path() : (old.parent_path() / beside).string();
    const int file = open(path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode_);
    if (file < 0 && errno == EEXIST && !replaced_.empty()) continue;
    if (file < 0) throw Error(concat("cannot create ", url_.quoted(), ": ", system_message(errno)), "check the folder");
    close(file);
    created_ = path;
  }
}

void Output::divert(std::function<void(Bytes)> sink) {
  link_io_.emplace(true,
                   [write = std::move(sink)](Bytes bytes) { return write(bytes), static_cast<int>(bytes.size()); });
}

AVIOContext& Output::io() {
  if (!link_io_ && (link_options_ != nullptr || url_.is_web())) {
    link_.emplace(url_, link_options_ != nullptr ? *link_options_ : LinkOptions(), is_ts_, host_);
    divert([this](Bytes bytes) { link_->write(bytes, ending_datagram_ ? bytes.size() : 0); });
  }
  if (link_io_) return link_io_->get();
  if (io_) return *io_;
  if (url_.traits().seekable && !url_.path().empty()) create_file();
  // Ctrl-C may end the wait for a receiver, but not the writing that finishes the stream.
  watchdog_.emplace(url_, host_.until([this] { return !open_ && host_.stopping(); }),
                    Watchdog::Options{.bytes_moved = [this] { return io_ ? 1 + io_->bytes_written : 0; }});
  io_ = created_.empty() ? url_.open(watchdog_->callback())
                         : Url("file:" + created_, Url::Direction::kWrite, url_.options()).open({});
  open_ = true;
  return *io_;
}

void Output::write(Bytes bytes, std::size_t datagram_bytes) {
  AVIOContext& buffered = io();
  if (link_) return link_->write(bytes, datagram_bytes);
  avio_write(&buffered, bytes.data(), static_cast<int>(bytes.size()));
  check_written();
}

void Output::flush() {
  if (!io_ && !link_io_) return;
  avio_flush(&io());
  check_written();
  if (link_) link_->flush();
}

void Output::end_datagram() {
  if (!link_ || !url_.is_datagram()) return;
  ending_datagram_ = true;
  avio_flush(&io());
  ending_datagram_ = false;
  check_written();
}

void Output::check_written() const {
  if (link_io_) link_io_->check_callbacks();
  if (!io_ || io_->error >= 0) return;
  check(
      io_->error, "cannot write to " + url_.quoted(),
      url_.traits().may_stall && url_.path().empty() ? "check that the other side is still reading" : "check the disk");
}

void Output::commit() {
  flush();
  if (link_) link_->close();
  if (!io_) return;
  check(avio_close(io_.release()), "cannot write to " + url_.quoted(), "check the disk");
  if (spares_old_file_) return keep();
  if (!replaced_.empty() && rename(created_.c_str(), replaced_.c_str()) != 0) {
    throw Error(concat("cannot replace ", url_.quoted(), ": ", system_message(errno)), "check the folder");
  }
  created_.clear();
}

void make_folder(const std::string& path) {
  std::error_code error;
  std::filesystem::create_directories(path, error);
  if (error) throw Error(concat("cannot create the folder '", path, "': ", error.message()), "check the path");
}

}  // namespace mkmr::media
