#pragma once

#include <filesystem>
#include <functional>

#include "filter/send/send_session.hpp"

namespace mkmr::cli {

// Keeps a sender's schedule up to date with its lists, and logs each change. Lists are read on a thread of their own,
// so that no frame and no expiry waits for that.
class ListKeeper {
 public:
  using Stamps = std::vector<std::filesystem::file_time_type>;
  // When each of those that are regular files was last changed.
  static Stamps stamps_of(std::span<const std::string> lists);

  // `stamps` are from before the lists on air were read.
  ListKeeper(media::SendSession& session, bool shared, std::vector<std::string> lists, Stamps stamps,
             std::function<std::vector<media::Pair>()> read_pairs);

  void ask_for_reload() { reload_wanted_ = true; }
  // Call it between the session's steps.
  void update();
  // Whether what is on air is not all that the lists on disk say.
  [[nodiscard]] bool is_stale() const { return !stamps_ || stamps_ != stamps_of(lists_); }

 private:
  struct Reading {
    Stamps stamps;
    media::Revision revision;
  };

  void take_reading();
  void log_change(const char* how_removed);

  media::SendSession& session_;
  bool shared_;
  std::vector<std::string> lists_;
  std::optional<Stamps> stamps_;  // of the lists, if all that they say is on air
  std::function<std::vector<media::Pair>()> read_pairs_;
  std::shared_ptr<const media::Schedule> logged_ = session_.sender().schedule();
  bool reload_wanted_ = false;
  bool change_under_way_ = false;
  double reading_since_ = 0;
  media::Doorbell doorbell_;
  std::optional<media::ReaderThread<Reading>> reader_;
};

}  // namespace mkmr::cli
