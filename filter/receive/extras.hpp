#pragma once

#include "filter/media/attachments/attachment.hpp"

namespace mkmr::media {

// What a recipient gets beside the tracks.
struct Extras {
  FileTags file;  // of all inputs; the first to have a tag or chapters gives them
  Attachments attachments;
  std::size_t missing = 0;    // attachments that are listed and have not come
  bool may_yet_come = false;  // as the receiver was there from the start
};

}  // namespace mkmr::media
