#pragma once

#include <sys/types.h>

#include <optional>
#include <string>

namespace mkmr::cli {

// The system's ffplay or mpv, reading NUT from a pipe.
class Player {
 public:
  // Finds the program, or says what to install. An empty `name` takes whichever there is.
  static std::string find(const std::string& name);

  Player(const std::string& program, bool live);
  Player(const Player&) = delete;
  Player& operator=(const Player&) = delete;
  // Ends the player if it still runs.
  ~Player();

  // The pipe, as a file to write to.
  [[nodiscard]] std::string input() const;
  // Tells it that no more will come, once all who opened input() have closed it too.
  void close_input();
  // Whether it has ended, at the latest after `seconds`. Throws if it has failed.
  bool has_ended(double seconds = 0);

 private:
  std::string program_;
  int pipe_ = -1;
  pid_t process_ = -1;
};

}  // namespace mkmr::cli
