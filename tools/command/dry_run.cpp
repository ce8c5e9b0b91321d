#include "tools/command/dry_run.hpp"

#include <iomanip>
#include <map>

extern "C" {
#include <libavutil/eval.h>
}

#include "filter/lists/dates.hpp"
#include "filter/media/records.hpp"
#include "filter/send/input/input_trial.hpp"
#include "filter/send/rate_forecast.hpp"
#include "tools/command/common/console.hpp"

namespace mkmr::cli {
namespace {

using media::Quality;
using media::Schedule;

std::string megabits(double bits) { return concat(std::fixed, std::setprecision(2), bits / 1e6, " Mbit/s"); }

std::string describe(const Quality& quality) {
  std::string text = quality.codec;
  if (quality.size.first != 0) text += concat(" ", quality.size.first, "x", quality.size.second);
  for (const auto& [name, value] : quality.options) text += concat(" ", name, "=", value);
  return text;
}

// 0 where it is not known.
double bit_rate_of(const Quality& quality, const AVStream& stream) {
  for (const auto& [name, value] : quality.options) {
    if (name == "b") return av_strtod(value.c_str(), nullptr);
  }
  if (quality.is_encoded()) return 0;
  const media::TrackFormat format = media::TrackFormat::of_stream(stream);
  if (quality.is_copy()) return static_cast<double>(stream.codecpar->bit_rate);
  if (format.format < 0 || !format.is_known() || (format.is_video() && format.frame_rate.num <= 0)) return 0;
  return 8 * static_cast<double>(media::unit_bytes(format)) *
         (format.is_audio() ? format.sample_rate : av_q2d(format.frame_rate));
}

class DryRun {
 public:
  DryRun(const Schedule& schedule, std::ostream& out, bool is_split) : out_(out), is_split_(is_split) {
    for (const Schedule::Recipient& recipient : schedule.recipients())
      key_paths_.emplace(recipient.id, recipient.key_path);
    for (const Schedule::Input& input : schedule.inputs()) print_input(input);
  }

  void print_total(const BroadcasterOptions& options, const ParityOptions& fec, bool live) const {
    out_ << counted(key_paths_.size(), "recipient") << "; ";
    const bool is_constant = options.constant_rate != 0;
    if (!is_constant && std::ranges::all_of(tracks_, [](const auto& track) { return track.bit_rate == 0; })) {
      out_ << "the bit rate is not known\n";
      return;
    }
    const double bits = media::forecast_bit_rate(tracks_, options, fec, live);
    if (live && fec.link_rate != 0 && bits > fec.link_rate)
      warn("the media needs more than the link rate, so part of it would be dropped");
    const std::string rate = megabits(bits);
    out_ << (is_constant ? "a constant " + rate : concat(is_complete_ ? "about " : "at least ", rate, " on air"))
         << (fec.link_rate != 0 ? ", and parity up to " + megabits(fec.link_rate) : "") << "\n";
  }

 private:
  void print_input(const Schedule::Input& input) {
    const media::Url url = input.url();
    out_ << one_line(url.quoted()) << "\n";
    std::optional<media::InputTrial> trial;
    if (media::InputTrial::can_try(url)) trial.emplace(url, host());
    sent_.clear();
    for (const Schedule::Offer& offer : input.offers) {
      const media::Qualities& wanted = offer.qualities;
      if (const std::string channel = input.channel_for(wanted.channel, is_split_); !channel.empty())
        out_ << "  channel " << one_line(channel) << "\n";
      if (trial) {
        print_streams(trial->streams_for(wanted), offer);
      } else {
        is_complete_ = false;
        out_ << "  "
             << one_line(concat("video ", describe(wanted.video), ", audio ", describe(wanted.audio),
                                wanted.streams.text().empty() ? "" : ", map ", wanted.streams.text()))
             << "\n";
      }
      for (const Schedule::Viewer& viewer : offer.viewers) {
        out_ << "    to " << one_line(key_paths_.at(viewer.recipient))
             << (viewer.until != INT64_MAX ? ", until " + date_of(viewer.until) : "") << "\n";
      }
    }
  }

  void print_streams(std::span<const AVStream* const> streams, const Schedule::Offer& offer) {
    for (const AVStream* stream : streams) {
      const media::TrackFormat format = media::TrackFormat::of_stream(*stream);
      const Quality quality = offer.qualities.of(format.type);
      const double bits = bit_rate_of(quality, *stream);
      const auto [sent, is_first] = sent_.try_emplace(
          {stream->index, concat(describe(quality), " ", quality.channel.given, quality.channel.variant)},
          tracks_.size());
      if (is_first) tracks_.push_back({format, quality.is_encoded(), bits, {}});
      for (const Schedule::Viewer& viewer : offer.viewers) tracks_[sent->second].recipients.push_back(viewer.recipient);
      is_complete_ = is_complete_ && (bits != 0 || format.type == AVMEDIA_TYPE_SUBTITLE);
      out_ << "  "
           << one_line(concat("stream ", stream->index, ", ", format.summary(), format.language.empty() ? "" : " ",
                              format.language, ": ", describe(quality), bits != 0 ? ", " + megabits(bits) : ""))
           << "\n";
    }
  }

  std::ostream& out_;
  bool is_split_;
  std::map<media::RecipientId, std::string> key_paths_;
  std::vector<media::ForecastTrack> tracks_;
  std::map<std::pair<int, std::string>, std::size_t> sent_;  // those of the current input, by stream and quality
  bool is_complete_ = true;
};

}  // namespace

void print_dry_run(std::span<const media::Pair> pairs, const BroadcasterOptions& options, const ParityOptions& fec,
                   bool live, std::ostream& out) {
  DryRun(media::read_schedule(pairs, warn, options.share), out, options.split).print_total(options, fec, live);
}

}  // namespace mkmr::cli
