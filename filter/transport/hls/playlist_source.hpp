#pragma once

#include "filter/transport/io/playlist.hpp"
#include "filter/transport/link/source.hpp"

namespace mkmr::media {

// The bytes of the files that a playlist names, from a folder or a web server. A subclass chooses the files.
class PlaylistSource {
 public:
  virtual ~PlaylistSource() = default;

  // These are as in BroadcastReader.
  virtual Buffer read(std::size_t most) = 0;
  [[nodiscard]] virtual std::optional<std::int64_t> size() const = 0;
  [[nodiscard]] virtual std::int64_t position() const = 0;
  virtual void seek(std::int64_t offset) = 0;

 protected:
  PlaylistSource(Url url, InputOptions options, Host host)
      : url_(std::move(url)), options_(std::move(options)), host_(std::move(host)) {
    if (url_.is_web()) web_.emplace(url_, host_);
  }

  // Sets `location` to where it was found, after redirects.
  Playlist load(const Url& url, double timeouts, Url& location) {
    open(url, timeouts, {});
    std::optional<Playlist> playlist = Playlist::parse(Playlist::text_from([this] { return read_open(65536); }));
    if (!playlist) throw Error(url.quoted() + " is not a whole playlist, or is too long", "check the server");
    location = web_ ? web_->location() : url;
    return std::move(*playlist);
  }

  // A playlist cannot make its reader open another kind of place.
  [[nodiscard]] Url named(const Url& location, const std::string& uri) const {
    Url file = location.beside(uri);
    if (web_ ? !file.is_web() : !file.traits().seekable || file.path().empty())
      throw Error(concat(url_.quoted(), " names ", file.quoted(), ", which is no segment file"));
    return file;
  }

  void open_file(const Url& url, ByteRange range = {}) {
    constexpr double kLiveTimeouts = 3;  // for which it is tried where errors are to be outlasted
    open(url, options_.reconnect ? kLiveTimeouts : 1, range);
  }

  Buffer read_open(std::size_t most) {
    if (web_) return web_->read();
    const std::size_t left = std::min<std::size_t>(most, end_ - file_->position());
    return left != 0 ? file_->read(left) : Buffer();
  }

  // That the last answer has asked for.
  [[nodiscard]] double asked_pause() const { return web_ ? std::min(web_->asked_pause(), host_.patience()) : 0; }
  [[nodiscard]] Error has_another_kind() const {
    return Error(url_.quoted() + " has become another kind of playlist", "open it again");
  }

  Url url_;
  InputOptions options_;
  Host host_;

 private:
  void open(const Url& url, double timeouts, ByteRange range) {
    if (web_) return web_->get(url, timeouts, range);
    file_.emplace(url, watchdog_).seek(range.first);
    end_ = range.end;
  }

  std::optional<HttpClient> web_;
  Watchdog watchdog_{url_, host_};
  std::optional<Source> file_;
  std::int64_t end_ = 0;  // in that
};

}  // namespace mkmr::media
