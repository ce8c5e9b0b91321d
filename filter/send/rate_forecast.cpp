#include "filter/send/rate_forecast.hpp"

#include <cmath>

#include "mkmr/profile.hpp"

namespace mkmr::media {
namespace {

thread_local double forecast_seconds = 0;

double records_per_second(const TrackFormat& format) {
  constexpr std::int64_t kUsualSamples = 1024;
  if (format.is_video())
    return format.frame_rate.num > 0 ? std::min(av_q2d(format.frame_rate), 300.0) : kUsualFrameRate;
  return std::clamp(format.sample_rate / static_cast<double>(std::max(format.parameter("frame_size"), kUsualSamples)),
                    1.0, 300.0);
}

}  // namespace

double forecast_bit_rate(std::span<const ForecastTrack> tracks, BroadcasterOptions broadcast, ParityOptions fec,
                         bool live) {
  constexpr double kStep = 0.004;
  constexpr double kSettling = 1;
  constexpr double kMeasured = 3;
  // What is added for each record and each flush no longer counts here, so more is only scaled down to this.
  constexpr double kMostBits = 1e8;
  double bits = 0;
  for (const ForecastTrack& track : tracks)
    bits += track.bit_rate * (broadcast.share ? 1 : static_cast<double>(track.recipients.size()));
  const double scale = std::max(1.0, (broadcast.constant_rate != 0 ? broadcast.constant_rate : bits) / kMostBits);
  broadcast.constant_rate /= scale;
  broadcast.clock = [] { return static_cast<std::int64_t>(forecast_seconds * AV_TIME_BASE); };

  double& now = forecast_seconds = 0;
  double bytes = 0;
  fec.link_rate = 0;
  ParityStage parity(fec.is_wanted() ? fec : ParityOptions(), [&](const Packets& packets) {
    bytes += now >= kSettling ? static_cast<double>(packets.bytes.size()) : 0;
  });
  parity.expect(bits / 8 * 1.4);
  Broadcaster broadcaster([&](const Packets& packets) { parity.write(packets, now); }, broadcast);
  broadcaster.set_live(live);
  std::map<RecipientId, std::size_t> members;
  std::vector<SharedRecord> records;
  bool is_prompt = false;
  for (const ForecastTrack& track : tracks) {
    std::vector<Access> access;
    for (const RecipientId recipient : track.recipients) {
      if (!members.contains(recipient)) members.emplace(recipient, broadcaster.add_member(Key::generate()));
      access.push_back({members.at(recipient)});
    }
    const Packing packing = info_of(broadcast.profile).packs_as_published ? Packing::kOneByte : Packing::kThreeBytes;
    broadcaster.add_track({to_description(track.format), packing}, std::move(access));
    const auto size = static_cast<std::size_t>(track.bit_rate / scale / 8 / records_per_second(track.format));
    records.push_back(SharedRecord::of(std::make_shared<const Record>(Record{std::vector<std::uint8_t>(size)})));
    is_prompt = is_prompt || (live && track.is_encoded && track.format.is_video());
  }
  for (int step = 0; (now = step * kStep) < kSettling + kMeasured; ++step) {
    for (std::size_t i = 0; i < tracks.size(); ++i) {
      for (SharedRecord& record = records[i]; record.seconds.value_or(0) <= now;) {
        record.seconds = static_cast<double>(record.dts = ++record.pts) / records_per_second(tracks[i].format);
        broadcaster.write(i, record, is_prompt && tracks[i].format.is_video());
      }
    }
    if (live && broadcast.constant_rate == 0) parity.poll(now);
    broadcaster.poll(live || broadcast.constant_rate != 0 ? now : 0);
    // Nothing may wait at either end of the time that is measured.
    if (now + kStep >= kSettling && now < kSettling) broadcaster.flush();
  }
  broadcaster.flush();
  return 8 * bytes * scale / kMeasured;
}

}  // namespace mkmr::media
