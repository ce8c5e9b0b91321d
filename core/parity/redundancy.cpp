#include "core/parity/redundancy.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <vector>

#include "core/parity/erasure_code.hpp"
#include "core/parity/packet.hpp"

namespace mkmr {
namespace {

struct LossModel {
  double datagram_bytes;  // of the stream in each datagram
  double lost_bytes;      // for each datagram that is lost
  double loss_per_percent;
  double safe_enough;  // a chance of losing a group that is not worth more parity
};
// Bare datagrams, and MPEG-TS, where a lost datagram also takes the PES packets that it cuts.
constexpr std::array kLossModels = {LossModel{1316, 1316, 0.01 / 6, 1e-7}, LossModel{1150, 2400, 0.01 / 10, 1e-5}};

// An upper estimate: it counts a packet twice when two lost datagrams share it.
double chance_of_failure(const LossModel& channel, unsigned percent, GroupLayout layout, std::size_t parity_shards) {
  const auto depth = static_cast<double>(layout.depth());
  const auto bytes = static_cast<double>((layout.data_count + parity_shards * layout.depth()) * kPacketBytes);
  const double loss = channel.loss_per_percent * percent;
  const double shards_hit = (channel.lost_bytes / kPacketBytes + 1) / depth;
  const auto fewer = static_cast<std::size_t>(shards_hit);
  const double one_more = shards_hit - static_cast<double>(fewer);

  // Of each number of erasures that one codeword survives.
  std::vector<double> chances(parity_shards + 1);
  chances[0] = 1;
  for (auto datagrams = std::lround(bytes / channel.datagram_bytes) + 1; datagrams > 0; --datagrams) {
    for (std::size_t erased = chances.size(); erased-- > 0;) {
      const auto before = [&](std::size_t hit) { return erased >= hit ? chances[erased - hit] : 0; };
      chances[erased] = (1 - loss) * before(0) + loss * ((1 - one_more) * before(fewer) + one_more * before(fewer + 1));
    }
  }
  return depth * (1 - std::accumulate(chances.begin(), chances.end(), 0.0));
}

std::size_t plain_share(GroupLayout layout, unsigned percent) { return divide_up(layout.data_shards() * percent, 100); }

}  // namespace

std::size_t parity_shards_for(std::size_t data_count, unsigned percent) {
  constexpr GroupLayout kFull{kMaxGroupBlocks};
  const GroupLayout layout{data_count};
  std::size_t least = plain_share(layout, percent);
  if (data_count == kMaxGroupBlocks) return least;
  for (const LossModel& channel : kLossModels) {
    const double allowed =
        std::max(channel.safe_enough, chance_of_failure(channel, percent, kFull, plain_share(kFull, percent)));
    for (std::size_t most = kMaxParityShards; least < most;) {
      const std::size_t middle = (least + most) / 2;
      if (chance_of_failure(channel, percent, layout, middle) <= allowed) {
        most = middle;
      } else {
        least = middle + 1;
      }
    }
  }
  return least;
}

}  // namespace mkmr
