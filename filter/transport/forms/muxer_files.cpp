#include "filter/transport/forms/muxer_files.hpp"

#include <unistd.h>

namespace mkmr::media {
namespace {

constexpr const char* kCheckServer = "check that the server runs, and takes uploads";

}  // namespace

MuxerFiles::MuxerFiles(AVFormatContext& container, const Output& output)
    : output_(output), ffmpeg_open_(container.io_open), ffmpeg_close_(container.io_close2) {
  container.opaque = this;
  container.io_open = [](AVFormatContext* muxer, AVIOContext** io, const char* name, int flags,
                         AVDictionary** options) {
    return static_cast<MuxerFiles*>(muxer->opaque)->open(muxer, io, name, flags, options);
  };
  container.io_close2 = [](AVFormatContext* muxer, AVIOContext* io) {
    return static_cast<MuxerFiles*>(muxer->opaque)->close(muxer, io);
  };
}

int MuxerFiles::open(AVFormatContext* container, AVIOContext** io, const char* name, int flags,
                     AVDictionary** options) {
  Dictionary own;
  if (options == nullptr) options = own.get();
  if (is_network_url(name)) add_link_options(output_.host(), options);
  if ((flags & AVIO_FLAG_WRITE) == 0) return ffmpeg_open_(container, io, name, flags, options);
  const Url url(name, Url::Direction::kWrite);
  if (!output_.may_overwrite() && access(url.path().c_str(), F_OK) == 0 && !playlists_.contains(url.path())) {
    fail(url.quoted() + " already exists", "add -y to replace it");
    return AVERROR(EEXIST);
  }
  // Only a playlist is written again and again.
  if (av_match_ext(url.path().c_str(), "m3u8,mpd,tmp") != 0) playlists_.insert(url.path());
  const int status = ffmpeg_open_(container, io, name, flags, options);
  if (status >= 0) {
    open_files_[*io] = name;
  } else {
    fail(concat("cannot create ", url.quoted(), ": ", av_message(status)),
         url.hint_or(url.is_network() ? kCheckServer : "check the folder"));
  }
  return status;
}

int MuxerFiles::close(AVFormatContext* container, AVIOContext* io) {
  const auto file = open_files_.extract(io);
  const int status = ffmpeg_close_(container, io);
  if (status < 0 && file) {
    const Url url(file.mapped(), Url::Direction::kWrite);
    fail(concat("cannot write to ", url.quoted(), ": ", av_message(status)),
         url.is_network() ? kCheckServer : "check the disk");
  }
  return status;
}

void MuxerFiles::fail(const std::string& cause, const char* hint) {
  if (!failure_) failure_.emplace(cause, hint);
}

void MuxerFiles::check_written() const {
  if (failure_) throw Error(*failure_);
}

}  // namespace mkmr::media
