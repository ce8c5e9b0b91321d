#include "filter/channel/channel_settings.hpp"

#include "filter/media/host.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr::media {

void ChannelSettings::complete(ChannelOptions& options) const {
  constexpr std::size_t kMostTraceBytes = std::size_t{1} << 30;
  if (snr && options.bit_error_rate != 0) throw UsageError("snr and ber both give the bit errors", "name one");
  if (snr) options.bit_error_rate = bpsk_error_rate(*snr);
  options.delay = delay.value_or(0);
  options.jitter = jitter.value_or(0);
  if (options.delay + options.jitter > 60)
    throw UsageError("the delay is more than a minute", "write milliseconds as 80ms");
  try {
    const Channel trial(options, {});
  } catch (const Error& error) {
    throw named<UsageError>("", error);
  }
  if (trace.empty()) return;
  const Secret<char> content = read_small_file(trace, "trace", kMostTraceBytes);
  options.trace = parse_trace({content.data(), content.size()}, trace);
}

void refuse_delay_of_file(const ChannelOptions& options) {
  if (options.delay + options.jitter > 0)
    throw UsageError("a file has no times to delay", "delay and jitter are for a live link");
}

std::string summary_of(const ChannelCounts& counts) {
  return concat(counted(counts.flipped_bits, "bit"), " flipped, ", counted(counts.bursts, "burst"), ", ",
                counted(counts.lost, "datagram"), " lost",
                counts.reordered != 0 ? concat(", ", counts.reordered, " reordered") : "",
                counts.repeated != 0 ? concat(", ", counts.repeated, " repeated") : "");
}

}  // namespace mkmr::media
