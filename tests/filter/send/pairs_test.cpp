#include "filter/send/pairs.hpp"

#include <gtest/gtest.h>

#include "tests/filter/support.hpp"

namespace mkmr::test {
namespace {

// Alice and Bob get the input "on air", and no other can be opened.
TEST(Reload, AFaultKeepsNoMoreThanBothListsAllow) {
  constexpr std::int64_t kLate = 4'000'000'000;
  const TemporaryFolder folder;
  const std::string alice = folder / "alice.key";
  const std::string bob = folder / "bob.key";
  for (const std::string& path : {alice, bob}) Key::generate().save(path);
  const media::Schedule on_air = media::read_schedule(
      std::array{media::Pair{alice, "on air", {}, "", kLate}, media::Pair{bob, "on air"}}, ignore, false);
  const auto ends_after = [&](const std::vector<media::Pair>& pairs) {
    const media::Revision revision = media::revise_schedule(pairs, on_air, {}, false);
    EXPECT_EQ(revision.faults.size(), 1);
    std::vector<std::int64_t> ends;
    for (const media::Schedule::Input& input : revision.schedule.inputs()) {
      for (const media::Schedule::Viewer& viewer : input.offers.at(0).viewers) ends.push_back(viewer.until);
    }
    return ends;
  };
  using Ends = std::vector<std::int64_t>;
  EXPECT_EQ(ends_after({{alice, "typo"}}), Ends{kLate});
  EXPECT_EQ(ends_after({{alice, "typo", {}, "", kLate - 1}}), Ends{kLate - 1});
  EXPECT_EQ(ends_after({{alice, "typo"}, {alice, "on air", {}, "", kLate - 2}}), Ends{kLate - 2});
  EXPECT_EQ(ends_after({{alice, "typo"}, {alice, "on air", {}, "", 1}}), Ends{});
  EXPECT_EQ(ends_after({{folder / "absent.key", "on air"}}), Ends{});
  EXPECT_TRUE(has(error_of([&] { ends_after({{"Name", "kye,input"}}); }), "cannot read key file"));
}

}  // namespace
}  // namespace mkmr::test
