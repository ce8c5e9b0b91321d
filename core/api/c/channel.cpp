#include "mkmr/channel.hpp"

#include <cmath>

#include "core/api/c/handles.hpp"

using mkmr::c::given;
using mkmr::c::guarded;

struct mkmr_channel {
  std::vector<std::uint8_t> output;
  std::string log;
  std::optional<mkmr::Channel> channel;
};

namespace {

mkmr::ChannelOptions options_of(mkmr::c::Options& text) {
  mkmr::ChannelOptions options;
  double snr = NAN;
  text.take("ber", options.bit_error_rate, 1);
  text.take("snr", snr, 100, -100);
  text.take("burst", options.burst_rate, 1);
  text.take("burst_length", options.burst_length, 1e9, 1);
  text.take("loss", options.loss, 1);
  text.take("loss_burst", options.loss_burst, 1e9, 1);
  text.take("reorder", options.reorder, 1);
  text.take("duplicate", options.duplicate, 1);
  text.take("datagram", options.datagram, 1e9, 1);
  text.take("seed", options.seed);
  if (!std::isnan(snr) && options.bit_error_rate != 0)
    throw mkmr::Error("snr and ber both give the bit errors", "name one");
  if (!std::isnan(snr)) options.bit_error_rate = mkmr::bpsk_error_rate(snr);
  return options;
}

template <class Step>
mkmr_error* run(mkmr_channel* channel, mkmr_bytes* output, Step step) {
  return guarded([&] {
    mkmr_bytes& result = given(output);
    given(channel).output.clear();
    step(*channel->channel);
    result = {channel->output.data(), channel->output.size()};
  });
}

}  // namespace

mkmr_error* mkmr_channel_new(const char* options, const mkmr_bytes* trace, mkmr_channel** channel) {
  return guarded([&] {
    mkmr_channel*& result = given(channel);
    mkmr::c::Options text(options);
    mkmr::ChannelOptions chosen = options_of(text);
    bool logs = false;
    text.take("log", logs, 1);
    text.finish();
    if (trace != nullptr)
      chosen.trace = mkmr::parse_trace(mkmr::text_of(mkmr::c::span_of(trace->data, trace->size)), "in memory");
    auto made = std::make_unique<mkmr_channel>();
    if (logs) {
      made->log = mkmr::kTraceHeading;
      chosen.log = [&log = made->log](std::uint64_t number, const auto& fate) {
        log += mkmr::trace_line(number, fate);
      };
    }
    made->channel.emplace(std::move(chosen), [&output = made->output](mkmr::Bytes bytes, std::uint64_t, double) {
      output.insert(output.end(), bytes.begin(), bytes.end());
    });
    result = made.release();
  });
}

mkmr_error* mkmr_channel_pass(mkmr_channel* channel, const uint8_t* bytes, size_t size, mkmr_bytes* output) {
  return run(channel, output, [&](mkmr::Channel& own) { own.pass(mkmr::c::span_of(bytes, size)); });
}

mkmr_error* mkmr_channel_finish(mkmr_channel* channel, mkmr_bytes* output) {
  return run(channel, output, [](mkmr::Channel& own) { own.finish(); });
}

mkmr_error* mkmr_channel_log(const mkmr_channel* channel, mkmr_bytes* log) {
  return guarded([&] {
    if (given(channel).log.empty()) throw mkmr::Error("this simulator keeps no log", "make it with the option log");
    given(log) = {mkmr::bytes_of(channel->log).data(), channel->log.size()};
  });
}

mkmr_error* mkmr_channel_statistic(const mkmr_channel* channel, const char* name, int64_t* value) {
  return guarded([&] {
    const mkmr::ChannelCounts& all = given(channel).channel->counts();
    given(value) = mkmr::c::statistic_named(&given(name), {{"datagrams", all.datagrams},
                                                           {"lost", all.lost},
                                                           {"reordered", all.reordered},
                                                           {"repeated", all.repeated},
                                                           {"flipped_bits", all.flipped_bits},
                                                           {"bursts", all.bursts}});
  });
}

void mkmr_channel_free(mkmr_channel* channel) { delete channel; }
