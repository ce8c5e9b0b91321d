#pragma once

// The one piece of global state in the filters.
//
// When an input changes its format, the ffmpeg tool frees the graph without draining it and at once builds it anew.
// libavfilter gives a filter nowhere to keep anything across that. So the old mkmrenc parks its session here, and the
// new one takes it over. Nothing queued is lost, and the carrier keeps its size and its timestamps, without which
// ffmpeg would scale it and drop frames.
//
// Only encrypt_filter.cpp may touch it: park() when a filter closes, and take() when one is configured. A session
// belongs to one filter at a time, or to the parking, which never uses it.

#include <deque>
#include <memory>
#include <optional>
#include <string>

#include "filter/api/filter_base.hpp"
#include "filter/send/frame_sender.hpp"

namespace mkmr::media {

struct Session {
  const FilterBase* owner = nullptr;  // for the log
  std::deque<Frame> ready;
  std::optional<FrameSender> sender;
  bool started = false;
  bool finished = false;
};

// Drops the session unless the host is the ffmpeg tool. Other programs that build a like graph mean a new broadcast.
void park(const std::string& identity, std::unique_ptr<Session> session);
// Null unless a filter of this identity has been parked in the last minute.
std::unique_ptr<Session> take_parked(const std::string& identity);

}  // namespace mkmr::media
