#pragma once

#include "filter/media/attachments/attachment.hpp"
#include "filter/media/track_decoder.hpp"
#include "filter/send/input/demuxer.hpp"
#include "filter/send/input/rendition.hpp"
#include "filter/send/input/stream_copier.hpp"

namespace mkmr::media {

// Finds ahead what would fail once an input is sent.
class InputTrial {
 public:
  // Only a file can be tried without taking anything from it.
  static bool can_try(const Url& url) { return url.traits().seekable && !url.is_playlist(); }

  InputTrial(const Url& url, const Host& host) : url_(url), demuxer_(url, {}, host) {}

  // The streams that would be sent, but for attachments. Throws for a specifier that matches none, and for an encoder
  // that refuses one.
  [[nodiscard]] std::vector<const AVStream*> streams_for(const Qualities& wanted) const {
    if (const auto unmatched = wanted.streams.unmatched(*list_); !unmatched.empty())
      throw no_stream_for(url_, unmatched.front());
    std::vector<const AVStream*> streams;
    for (const AVStream* stream : std::span(demuxer_.container().streams, demuxer_.container().nb_streams)) {
      const TrackFormat format = TrackFormat::of_stream(*stream);
      const Quality quality = wanted.of(format.type);
      if (!(format.is_video() || format.is_audio() || format.type == AVMEDIA_TYPE_SUBTITLE) || is_attachment(*stream) ||
          !wanted.streams.takes({list_, stream->index}))
        continue;
      streams.push_back(stream);
      if (!quality.is_encoded() || !format.is_compressed() || !is_complete(format)) continue;
      const TrackDecoder decoder(format, {.threads = 1}, [](Frame, const TrackFormat&) {});
      const Rendition rendition(concat("stream ", stream->index, " of ", url_.quoted()), decoder.format(), quality, {},
                                {}, Host().warn);
    }
    return streams;
  }

 private:
  Url url_;
  Demuxer demuxer_;
  std::shared_ptr<const StreamList> list_ = std::make_shared<const StreamList>(demuxer_.container());
};

}  // namespace mkmr::media
