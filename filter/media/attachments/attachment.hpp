#pragma once

// Covers, fonts and other files that a container holds beside its streams. Each travels as a track of one packet.

#include <memory>
#include <optional>
#include <vector>

#include "filter/media/track_format.hpp"

namespace mkmr::media {

struct Attachment {
  TrackFormat format;  // of the type AVMEDIA_TYPE_ATTACHMENT
  Buffer content;

  [[nodiscard]] bool is_cover() const { return (format.disposition & AV_DISPOSITION_ATTACHED_PIC) != 0; }
  [[nodiscard]] bool is_font() const;
  // For messages.
  [[nodiscard]] std::string name() const;
  // As FFmpeg's streams have it: a cover is video of one packet, and any other file is all in the extradata.
  [[nodiscard]] TrackFormat as_stream() const;
  // The same for a muxer. Empty if it has no place for this.
  [[nodiscard]] std::optional<TrackFormat> as_stream_of(const AVOutputFormat& container) const;
  [[nodiscard]] Packet packet() const;
  bool operator==(const Attachment&) const = default;
};

using Attachments = std::vector<std::shared_ptr<const Attachment>>;

bool is_attachment(const AVStream& stream);
// A muxer's cover has no content yet.
Attachment attachment_of(const AVStream& stream);

}  // namespace mkmr::media
