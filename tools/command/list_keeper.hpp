#pragma once

#include <functional>
#include <future>

#include "filter/send/send_session.hpp"

namespace mkmr::cli {

// Keeps a sender's schedule up to date, with its lists and with the times at which rows end, and logs each change.
// Lists are read on a thread of their own, so that no frame waits for that.
class ListKeeper {
 public:
  ListKeeper(media::SendSession& session, std::function<std::vector<media::Pair>()> read_pairs)
      : session_(session), read_pairs_(std::move(read_pairs)) {}

  void ask_for_reload() { reload_wanted_ = true; }
  // Call it between the session's steps.
  void update();

 private:
  struct Reading {
    media::Schedule schedule;
    std::size_t pairs;
    std::vector<std::string> added;
    std::vector<std::string> removed;
  };

  [[nodiscard]] Reading compare(media::Schedule next, std::size_t pairs) const;
  void take_reading();
  void commit(Reading reading, const char* how_removed);

  media::SendSession& session_;
  std::function<std::vector<media::Pair>()> read_pairs_;
  bool reload_wanted_ = false;
  bool change_under_way_ = false;
  std::future<Reading> reading_;
};

}  // namespace mkmr::cli
