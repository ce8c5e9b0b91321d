#include <gtest/gtest.h>
#include <sys/wait.h>
#include <unistd.h>

#include <utility>

#include "tests/core/support.hpp"

namespace mkmr::test {
namespace {

// Carries one answer out of another process.
class Channel {
 public:
  Channel() { EXPECT_EQ(pipe(ends_.data()), 0); }
  ~Channel() {
    close(ends_[0]);
    close(ends_[1]);
  }
  void send(char answer) const {
    if (write(ends_[1], &answer, 1) != 1) _exit(1);
  }
  // 0 if every other process that could answer has exited.
  char receive() {
    close(std::exchange(ends_[1], -1));
    char answer = 0;
    return read(ends_[0], &answer, 1) == 1 ? answer : '\0';
  }

 private:
  std::array<int, 2> ends_{};
};

template <class Action>
pid_t in_child(Action action) {
  const pid_t child = fork();
  if (child != 0) return child;
  alarm(60);  // turns a hang into a missing answer
  action();
  _exit(0);
}

// 's' if it sends, 'r' if it refuses.
char try_to_send(Broadcast& broadcast) {
  const std::size_t before = broadcast.segments.size();
  broadcast.write(0, {Buffer(100000)});
  const std::string error = error_of([&] { broadcast.encryptor.flush(); });
  if (broadcast.segments.size() != before) return 's';
  return has(error, "fork()") ? 'r' : '?';
}

std::unique_ptr<Broadcast> started(unsigned threads) {
  auto broadcast =
      std::make_unique<Broadcast>(1, EncryptorOptions{threads == 1 ? Profile::kAir : Profile::kExact, threads});
  broadcast->encryptor.add_track(0, {});
  try_to_send(*broadcast);
  return broadcast;
}

TEST(Fork, TheChildIsRefusedAndTheParentGoesOn) {
  auto broadcast = started(3);
  Channel channel;
  const pid_t child = in_child([&] {
    const char answer = try_to_send(*broadcast);
    broadcast.reset();
    channel.send(answer);
  });
  EXPECT_EQ(channel.receive(), 'r');
  waitpid(child, nullptr, 0);
  EXPECT_EQ(try_to_send(*broadcast), 's');
}

TEST(Fork, ADaemonTakesOverAndTheOtherSideIsThenRefused) {
  auto broadcast = started(1);
  Channel channel;
  const pid_t child = in_child([&] { in_child([&] { channel.send(try_to_send(*broadcast)); }); });
  EXPECT_EQ(channel.receive(), 's');
  waitpid(child, nullptr, 0);
  EXPECT_EQ(try_to_send(*broadcast), 'r');
}

TEST(Fork, ADaemonThatComesSecondIsRefused) {
  auto broadcast = started(1);
  Channel go;
  Channel channel;
  const pid_t child = in_child([&] {
    in_child([&] {
      go.receive();
      channel.send(try_to_send(*broadcast));
    });
  });
  waitpid(child, nullptr, 0);
  EXPECT_EQ(try_to_send(*broadcast), 's');
  go.send('g');
  EXPECT_EQ(channel.receive(), 'r');
}

}  // namespace
}  // namespace mkmr::test
