#include "tools/command/dry_run.hpp"

#include <iomanip>
#include <set>

extern "C" {
#include <libavutil/eval.h>
}

#include "filter/lists/dates.hpp"
#include "filter/media/records.hpp"
#include "filter/send/demuxer.hpp"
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
  DryRun(const Schedule& schedule, const media::SenderOptions& options, std::ostream& out)
      : options_(options), out_(out) {
    for (const Schedule::Recipient& recipient : schedule.recipients())
      key_paths_.emplace(recipient.id, recipient.key_path);
    for (const Schedule::Input& input : schedule.inputs()) print_input(input);
  }

  void print_total() const {
    out_ << counted(key_paths_.size(), "recipient") << "; ";
    const double parity = 1 + options_.fec / 100.0;
    if (options_.constant_rate != 0) {
      out_ << "a constant " << megabits(options_.constant_rate * parity) << "\n";
    } else if (bits_ == 0) {
      out_ << "the bit rate is not known\n";
    } else {
      const double cipher = options_.share
                                ? shared_bit_rate(bits_, grants_)
                                : bits_ * parameters_of(options_.encryptor.profile, key_paths_.size()).expansion;
      out_ << (is_complete_ ? "about " : "at least ") << megabits(cipher * parity) << " on air\n";
    }
  }

 private:
  void print_input(const Schedule::Input& input) {
    const media::Url url(input.name, media::Url::Direction::kRead);
    out_ << one_line(url.quoted()) << "\n";
    std::optional<media::Demuxer> demuxer;
    if (url.traits().seekable && !url.is_playlist()) demuxer.emplace(url, media::Demuxer::Options(), host());
    sent_.clear();
    for (const Schedule::Offer& offer : input.offers) {
      const media::Qualities& wanted = offer.qualities;
      if (demuxer) {
        print_streams(demuxer->container(), offer, url);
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
      grants_ += offer.viewers.size();
    }
  }

  void print_streams(const AVFormatContext& container, const Schedule::Offer& offer, const media::Url& url) {
    const auto list = std::make_shared<const media::StreamList>(container);
    if (const auto unmatched = offer.qualities.streams.unmatched(*list); !unmatched.empty())
      throw media::no_stream_for(url, unmatched.front());
    for (const AVStream* stream : std::span(container.streams, container.nb_streams)) {
      const media::TrackFormat format = media::TrackFormat::of_stream(*stream);
      const Quality quality = offer.qualities.of(format.type);
      const bool is_text = format.type == AVMEDIA_TYPE_SUBTITLE;
      if (!(format.is_video() || format.is_audio() || (is_text && quality.is_copy())) ||
          (stream->disposition & AV_DISPOSITION_ATTACHED_PIC) != 0 ||
          !offer.qualities.streams.takes({list, stream->index}))
        continue;
      const double bits = bit_rate_of(quality, *stream);
      const bool is_first = sent_.emplace(stream->index, describe(quality)).second;
      bits_ += bits * static_cast<double>(!options_.share ? offer.viewers.size() : is_first ? 1 : 0);
      is_complete_ = is_complete_ && (bits != 0 || is_text);
      out_ << "  "
           << one_line(concat("stream ", stream->index, ", ", format.summary(), format.language.empty() ? "" : " ",
                              format.language, ": ", describe(quality), bits != 0 ? ", " + megabits(bits) : ""))
           << "\n";
    }
  }

  const media::SenderOptions& options_;
  std::ostream& out_;
  std::map<media::RecipientId, std::string> key_paths_;
  std::set<std::pair<int, std::string>> sent_;  // of the current input: each stream in each quality
  double bits_ = 0;
  std::size_t grants_ = 0;
  bool is_complete_ = true;
};

}  // namespace

void print_dry_run(std::span<const media::Pair> pairs, const media::SenderOptions& options, std::ostream& out) {
  media::look_for_inputs(pairs, {});
  DryRun(media::read_schedule(pairs, nullptr, warn, options.share), options, out).print_total();
}

}  // namespace mkmr::cli
