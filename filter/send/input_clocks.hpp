#pragma once

#include <map>
#include <optional>

#include "filter/send/schedule.hpp"

namespace mkmr::media {

// How far each input has come, in seconds from the start of the broadcast. Inputs take turns by that, in rounds, so
// that segments mix all recipients.
class InputClocks {
 public:
  // What is known of one feed's time.
  struct FeedTime {
    std::uint64_t records = 0;
    std::optional<double> last_stamp = {};
    double start = 0;  // of the last record
    double step = 0;
  };

  void follow(const Schedule& schedule);
  // The input begins again at `seconds`, with other timestamps.
  void restart(InputId input, double seconds);
  void end(InputId input) { clocks_.at(input).ended = true; }
  // Returns the input's time after the record.
  double advance(InputId input, FeedTime& feed, const TrackFormat& format, const SharedRecord& record);

  [[nodiscard]] double seconds(InputId input) const { return clocks_.at(input).seconds; }
  [[nodiscard]] std::uint64_t bytes(InputId input) const { return clocks_.at(input).bytes; }
  // It differs between inputs, and after each restart.
  [[nodiscard]] std::uint64_t identity(InputId input) const { return clocks_.at(input).identity; }
  [[nodiscard]] double latest() const { return latest_; }
  // Unless all have ended.
  [[nodiscard]] std::optional<InputId> furthest_behind() const;

  // Whether every input has had its turn, or one has had several.
  [[nodiscard]] bool is_round_over() const;
  void start_round();

 private:
  struct Clock {
    std::uint64_t identity = 0;
    double origin = 0;
    double seconds = 0;
    std::uint64_t bytes = 0;
    std::size_t records_in_round = 0;
    bool ended = false;
  };

  std::map<InputId, Clock> clocks_;
  std::uint64_t identities_ = 0;
  double latest_ = 0;
  std::optional<double> round_start_;
  bool is_overdue_ = false;
};

// Where a feed does not say.
inline constexpr double kUsualFrameRate = 25;

}  // namespace mkmr::media
