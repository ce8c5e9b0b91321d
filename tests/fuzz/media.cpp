// Targets for the parsers between a record and a container, and between a datagram and the byte stream.

#include <fuzzer/FuzzedDataProvider.h>

#include "filter/media/records.hpp"
#include "filter/media/side_data/kinds.hpp"
#include "filter/receive/cutter.hpp"
#include "filter/receive/output/packet_fitter.hpp"
#include "filter/transport/io/framing.hpp"
#include "filter/transport/io/playlist.hpp"
#include "filter/transport/link/datagram_sorter.hpp"
#include "mkmr/support/ts_unwrapper.hpp"
#include "tests/filter/support.hpp"
#include "tests/fuzz/targets.hpp"

namespace mkmr::test {
namespace {

Buffer some_bytes(FuzzedDataProvider& input) {
  const std::string text = input.ConsumeRandomLengthString(200);
  return {text.begin(), text.end()};
}

}  // namespace

// A hostile sender's items, of any size up to that of FFmpeg's largest structure. What is taken can be sent on.
void side_data(Bytes bytes) {
  constexpr std::size_t kMostValueBytes = 16384;
  FuzzedDataProvider input(bytes.data(), bytes.size());
  Record record;
  for (int item = 0; item < 4 && input.remaining_bytes() > 0; ++item) {
    put_varint(std::back_inserter(record.data),
               input.ConsumeIntegralInRange<std::size_t>(1, media::side_data_kinds().size() + 1));
    Buffer value = some_bytes(input);
    if (input.ConsumeBool()) value.resize(input.ConsumeIntegralInRange<std::size_t>(0, kMostValueBytes));
    if (!value.empty()) input.ConsumeData(&value[input.ConsumeIntegralInRange<std::size_t>(0, value.size() - 1)], 1);
    put_string(record.data, value);
  }
  std::ranges::copy(input.ConsumeRemainingBytes<std::uint8_t>(), std::back_inserter(record.data));
  record.data.push_back(0);

  media::LeftOut left_out;
  if (const media::Packet packet = media::to_packet(record, left_out)) {
    media::LeftOut second;
    const media::Packet again = media::to_packet(media::to_record(*packet, second), second);
    require(again && second.empty() && again->side_data_elems == packet->side_data_elems &&
            again->size == packet->size);
  }

  record.flags = static_cast<std::uint32_t>(record.data.size()) << 8;
  std::vector<Gap> gaps;
  const Buffer items = media::split_side_data(record, gaps);
  VarintReader reader(items);
  const media::Frame frame = media::new_frame();
  media::take_side_data(reader, *frame, left_out);
  Buffer sent_on;
  media::LeftOut second;
  media::put_side_data(*frame, {}, sent_on, second);
  require(second.empty());
}

// A hostile sender's extradata, packets and timestamps, on their way to a muxer. The same bytes serve as a datagram.
void framing(Bytes bytes) {
  const Bytes payload = media::rtp_payload(bytes).value_or(Bytes());
  require(payload.empty() || (payload.data() >= bytes.data() && &payload.back() <= &bytes.back()));
  require(!is_transport_stream(bytes) || bytes.size() > 4 * kTsPacketBytes);

  if (const auto playlist = media::Playlist::parse(concat("#EXTM3U\n", text_of(bytes))))
    require(media::Playlist::parse(playlist->text()).value().end_number() == playlist->end_number());
  TsUnwrapper unwrapper;
  media::DatagramSorter sorter(true);
  Buffer unwrapped;
  Buffer sorted;
  for (const Bytes half : {bytes.first(bytes.size() / 2), bytes.subspan(bytes.size() / 2)}) {
    if (!unwrapper.passes(half)) unwrapper.push(half, unwrapped);
    sorter.push(half, 0, sorted);
  }
  sorter.take(1, sorted);
  require(unwrapped.size() <= 2 * bytes.size() && sorted.size() <= bytes.size());

  FuzzedDataProvider input(bytes.data(), bytes.size());
  const AVCodecID codec = input.PickValueInArray(
      {AV_CODEC_ID_H264, AV_CODEC_ID_HEVC, AV_CODEC_ID_AAC, AV_CODEC_ID_FLAC, AV_CODEC_ID_MPEG4});
  const AVOutputFormat& container = muxer(input.PickValueInArray({"mp4", "mpegts", "nut", "matroska", "avi"}));
  const auto time = [&] { return input.ConsumeIntegral<std::int64_t>() >> input.ConsumeIntegralInRange(0, 63); };
  media::Timeline timeline(ignore);
  std::optional<media::PacketFitter> fitter;
  std::optional<media::MuxerClock> clock;
  std::int64_t last_dts = INT64_MIN;
  const auto write = [&](media::Item item) {
    const TrackFormat& format = item.track->format;
    if (!fitter) {
      fitter.emplace(format, item.packet.get(), container);
      clock.emplace(container, std::array{media::MuxerClock::First{&format, item.packet.get()}});
    }
    if (fitter->fits(format, item.packet.get())) fitter->fit(format, *item.packet);
    clock->place(0, format, {1, 90000}, *item.packet);
    require(item.packet->pts >= item.packet->dts && item.packet->dts >= std::exchange(last_dts, item.packet->dts));
  };
  const bool cuts = input.ConsumeBool();
  media::Cutter cutter(1, 1000, std::nullopt, write);
  while (input.remaining_bytes() > 0) {
    TrackFormat format = compressed(codec, some_bytes(input));
    format.time_base =
        AVRational{input.PickValueInArray({1, INT32_MAX}), input.PickValueInArray({1, 90000, INT32_MAX})};
    if (input.ConsumeBool()) format.codec_parameters = {{"video_delay", time()}, {"initial_padding", time()}};
    if (input.ConsumeBool()) timeline.restart();
    media::Packet packet = packet_of(some_bytes(input), time(), time(), input.ConsumeBool());
    packet->duration = time();
    timeline.place({format.type, 0}, format, packet->pts, packet->dts, packet->duration);
    media::Item item{std::make_shared<media::ReceivedTrack>(media::ReceivedTrack{format}), nullptr, std::move(packet)};
    cuts ? cutter.write(std::move(item)) : write(std::move(item));
  }
}

}  // namespace mkmr::test
