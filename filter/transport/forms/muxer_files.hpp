#pragma once

#include <unistd.h>

#include <map>
#include <set>

#include "filter/transport/io/http_client.hpp"
#include "filter/transport/link/output.hpp"

namespace mkmr::media {

// Opens the files of a muxer that names its own, such as that for HLS or for numbered pictures. By themselves such
// muxers replace what exists, ignore a server's answer, and report success when a segment could not be written.
class MuxerFiles : public Callbacks {
 public:
  // Must outlive the container, which may close files as it is freed.
  MuxerFiles(AVFormatContext& container, const Output& output)
      : output_(output), ffmpeg_open_(container.io_open), ffmpeg_close_(container.io_close2) {
    if (output.url().is_web()) web_.emplace(output.url(), output.host().until([] { return false; }));
    container.opaque = this;
    container.io_open = [](AVFormatContext* muxer, AVIOContext** io, const char* name, int flags,
                           AVDictionary** options) {
      MuxerFiles& self = *static_cast<MuxerFiles*>(muxer->opaque);
      if ((flags & AVIO_FLAG_WRITE) == 0) return self.ffmpeg_open_(muxer, io, name, flags, options);
      return self.guarded([&] { return self.open(muxer, io, name, options), 0; });
    };
    container.io_close2 = [](AVFormatContext* muxer, AVIOContext* io) {
      MuxerFiles& self = *static_cast<MuxerFiles*>(muxer->opaque);
      return self.guarded([&] { return self.close(muxer, io), 0; });
    };
  }

 private:
  void open(AVFormatContext* muxer, AVIOContext** io, const char* name, AVDictionary** options) {
    const Url url = web_ ? output_.url().beside(name) : Url(name, Url::Direction::kWrite, output_.url().options());
    if (!output_.may_overwrite() && access(url.path().c_str(), F_OK) == 0 && !playlists_.contains(url.path()))
      throw Error(url.quoted() + " already exists", "add -y to replace it");
    // Only a playlist is written again and again.
    if (av_match_ext(url.path().c_str(), "m3u8,mpd,tmp") != 0) playlists_.insert(url.path());
    Dictionary own;
    url.set_options(own);
    if (options != nullptr) av_dict_copy(own.get(), *options, AV_DICT_DONT_OVERWRITE);
    check(web_ ? avio_open_dyn_buf(io) : ffmpeg_open_(muxer, io, name, AVIO_FLAG_WRITE, own.get()),
          "cannot create " + url.quoted(), url.hint_or("check the folder"));
    open_files_.emplace(*io, url);
  }

  // What is empty on a web server is a muxer's way to delete.
  void close(AVFormatContext* muxer, AVIOContext* io) {
    const auto file = open_files_.extract(io);
    if (!file) return void(ffmpeg_close_(muxer, io));
    if (!web_)
      return void(check(ffmpeg_close_(muxer, io), "cannot write to " + file.mapped().quoted(), "check the disk"));
    std::uint8_t* bytes = nullptr;
    const std::size_t size = avio_close_dyn_buf(io, &bytes);
    const std::unique_ptr<std::uint8_t, decltype(&av_free)> owner(bytes, av_free);
    check_callbacks();
    size != 0 ? web_->put(file.mapped(), {bytes, size}, 1) : web_->remove(file.mapped());
  }

  const Output& output_;
  decltype(AVFormatContext::io_open) ffmpeg_open_;
  decltype(AVFormatContext::io_close2) ffmpeg_close_;
  std::optional<HttpClient> web_;
  std::set<std::string> playlists_;
  std::map<const AVIOContext*, Url> open_files_;
};

}  // namespace mkmr::media
