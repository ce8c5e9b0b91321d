#pragma once

#include <deque>
#include <map>

#include "mkmr/decryptor.hpp"

namespace mkmr::audience {

// Makes one list of the tracks of a member's programmes. A programme is held back until the member has as many as they
// should: so the first list is complete, and one that takes the place of another begins after that has ended.
class TrackMerger {
 public:
  // The programme, and the epoch in which the member joined it.
  using Id = std::pair<std::uint32_t, std::uint32_t>;

  // It counts `timelines` up for each that it begins.
  TrackMerger(std::deque<Delivery>& output, std::uint64_t& timelines) : output_(output), timelines_(timelines) {}

  // After another run has come between.
  void resume(std::uint64_t run, RunName name);
  void push(Id id, std::string_view channel, Delivery delivery);
  void end(Id id);
  // Passes on what need not wait any longer, which with 0 is everything.
  void release(std::size_t wanted_programmes);

 private:
  struct Source {
    std::string channel;
    std::shared_ptr<const std::vector<Track>> tracks;
    std::vector<std::size_t> places;  // of its tracks in the list
    std::deque<Delivery> held;
    bool is_listed = false;
    bool has_ended = false;
  };

  void list(std::span<Source* const> joining);
  void pass_on(Source& source, Delivery delivery);
  void announce();
  void name_stay();

  std::deque<Delivery>& output_;
  std::uint64_t& timelines_;
  std::uint64_t run_ = 0;
  std::uint64_t timeline_ = 0;
  std::shared_ptr<const RunName> name_;
  std::map<Id, Source> sources_;
  std::shared_ptr<const std::vector<Track>> tracks_;
  bool has_idle_tracks_ = false;
  std::size_t held_bytes_ = 0;
};

}  // namespace mkmr::audience
