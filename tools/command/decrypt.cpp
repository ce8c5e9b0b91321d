#include "filter/receive/cutter.hpp"
#include "filter/receive/output/media_writer.hpp"
#include "filter/receive/seeker.hpp"
#include "tools/command/common/codec_arguments.hpp"
#include "tools/command/common/interruption.hpp"
#include "tools/command/common/monitor.hpp"
#include "tools/command/common/receive_arguments.hpp"
#include "tools/command/common/report.hpp"

namespace mkmr::cli {
namespace {

class Decrypt : public Subcommand {
 public:
  Decrypt()
      : Subcommand("decrypt", "Decrypt one recipient's tracks",
                   "  mkmr decrypt -k alice.key -o alice.nut broadcast.nut\n"
                   "  mkmr decrypt -k alice.key -ss 59:50 -t 10 -o end.mp4 broadcast.mkmr\n"
                   "  mkmr decrypt --live --max-age 30 -k bob.key -o bob.ts udp://127.0.0.1:5000") {}

  void declare(Arguments& arguments) override {
    receiving_.declare(arguments);
    arguments.output(output_, "Where to write; .nut and - are exact copies");
    arguments.text("-f,--format", output_.format, "FFmpeg's muxer, whatever the name");
    arguments.output_options(output_);
    codecs_.declare(arguments);
    arguments.flag("--no-attachments", no_attachments_, "Leave out covers, fonts and other attached files");
    arguments.flag("--no-chapters", no_chapters_, "Leave the chapters out");
    arguments.time("--start", start_, "Where to start; also -ss");
    arguments.time("-t,--duration", length_, "How much to write");
    arguments.time("--to", end_, "Where to stop, unless -t is given; also -to");
    arguments.flag("--realtime", realtime_, "Write at the media's own speed; also -re");
    arguments.choice("--decoder", receiving_.receiver.decoder,
                     {{"exact", Decoder::kExact}, {"published", Decoder::kPublished}},
                     "For the paper profile's pixels; 'published' leaks noise, which weakens the key");
    arguments.flag("--strict", receiving_.receiver.strict, "Stop at the first loss, and at a run older than the last");
    arguments.flag("--live", receiving_.receiver.live,
                   "Wait for the sender and the key, reconnect, and join late without loss");
    arguments.monitor(monitor_files_);
  }

  Status run() override {
    if (receiving_.receiver.decoder == Decoder::kPublished) warn(media::kPublishedDecoderWarning);
    if (end_ && *end_ <= start_.value_or(0)) throw UsageError("-to is not after the start", "-t takes a length");
    if (end_ && !length_) length_ = *end_ - start_.value_or(0);
    writer_.emplace(output_, encoders(), std::array{receiving_.input, receiving_.key}, host());
    Monitor monitor(monitor_files_, std::array{receiving_.input, receiving_.key, output_.name});
    start_session();
    try {
      const auto is_cut_done = [this] {
        return cutter_ && cutter_->is_done(!session_->input().is_live() && session_->receiver().may_hide_gaps());
      };
      while (!interrupted() && !is_cut_done() && session_->step([this] { writer_->output().flush(); }))
        monitor.update([this] { return sample(); });
      if (!is_cut_done()) session_->finish(interrupted());
    } catch (const Error&) {
      add_counts();
      writer_->salvage();
      throw;
    }
    add_counts();
    monitor.finish(sample());

    const media::Receiver& receiver = session_->receiver();
    if (!writer_->has_media()) {
      throw Error(interrupted() ? "stopped before the first frame"
                                : concat("the broadcast holds no whole frame for this key",
                                         codecs_.no_video || codecs_.no_audio ? " in the tracks that are left" : "",
                                         cutter_ ? " in that time" : ""),
                  receiver.summary());
    }
    Interruption interruption(session_->input().is_live(), realtime_);
    interruption.cuts(writer_->output());
    pass_extras_on();
    writer_->finish();
    writer_->output().commit();
    interruption.fail_if_cut();
    (receiver.has_loss() ? warn : note)(receiver.summary());
    return receiver.has_loss() || writer_->has_loss() ? Status::kLoss : Status::kDone;
  }

 private:
  [[nodiscard]] media::EncoderOptions encoders() const {
    const auto or_all = [this](const std::string& codec) { return codec.empty() ? codecs_.codec : codec; };
    media::EncoderOptions options{or_all(codecs_.video_codec), or_all(codecs_.audio_codec), codecs_.video_options()};
    if (!codecs_.video_bit_rate.empty()) options.video_options.emplace_back("b", codecs_.video_bit_rate);
    if (!codecs_.audio_bit_rate.empty()) options.audio_options.emplace_back("b", codecs_.audio_bit_rate);
    return options;
  }

  [[nodiscard]] bool is_left_out(const media::ReceivedTrack& track) const {
    return track.format.is_video()   ? codecs_.no_video
           : track.format.is_audio() ? codecs_.no_audio
                                     : codecs_.no_subtitles;
  }

  void start_session() {
    const Key key = Key::load(receiving_.key);
    media::ReceiverOptions receiver = receiving_.receiver;
    media::InputOptions input = media::InputOptions::for_viewer(receiver.live, receiving_.wait);
    if (start_ || length_) {
      // A web server may have a live feed, which can be opened only once.
      const media::Url url = receiving_.url();
      const bool may_seek = start_ && !receiver.live && (url.traits().seekable || url.is_playlist());
      const auto seeker = may_seek ? media::Seeker::open(url, key, receiver, host()) : nullptr;
      if (seeker) {
        constexpr double kLongestSubtitle = 10;  // seconds
        const double from = *start_ - (seeker->has_subtitles() && !codecs_.no_subtitles ? kLongestSubtitle : 0);
        const media::SeekPoint point = seeker->find(seeker->origin() + media::microseconds_of(from).count());
        first_attachments_ = seeker->attachments();
        input.offset = point.offset;
        point.apply(receiver);
      }
      cutter_.emplace(start_.value_or(0), length_, seeker ? std::optional(seeker->origin()) : std::nullopt,
                      [this](media::Item item) { write(std::move(item)); });
    }
    session_.emplace(
        receiving_.url(), key, receiver, input, [this](media::Item item) { accept(std::move(item)); }, host());
  }

  void accept(media::Item item) {
    if (item.track && is_left_out(*item.track)) return;
    if (item.track) return cutter_ ? cutter_->write(std::move(item)) : write(std::move(item));
    std::vector<media::ReceivedTrack> tracks = session_->receiver().tracks();
    std::erase_if(tracks, std::bind_front(&Decrypt::is_left_out, this));
    writer_->set_tracks(tracks);
    if (cutter_) cutter_->set_tracks(tracks);
    has_new_extras_ = true;
  }

  // A cut knows where it starts only after the first item.
  void pass_extras_on() {
    if (!std::exchange(has_new_extras_, false)) return;
    media::Extras extras = session_->receiver().extras();
    if (extras.attachments.empty() && !first_attachments_.empty()) extras = {extras.file, first_attachments_};
    if (no_attachments_) extras = {extras.file, {}};
    // A cover is video to ffmpeg, and fonts are for subtitles.
    std::erase_if(extras.attachments, [this](const auto& one) {
      return one->is_cover() ? codecs_.no_video : codecs_.no_subtitles && one->is_font();
    });
    if (no_chapters_) extras.file.chapters.clear();
    if (cutter_) cutter_->cut(extras.file);
    writer_->set_extras(std::move(extras));
  }

  void write(media::Item item) {
    if (!writer_->has_media() && (realtime_ || session_->input().is_live())) writer_->set_live();
    // Only now may it be known that the receiver has joined too late for the attachments.
    has_new_extras_ = has_new_extras_ || !writer_->has_media();
    pass_extras_on();
    if (realtime_) {
      if (!clock_start_) clock_start_ = steady_seconds() - item.seconds();
      const double early = *clock_start_ + item.seconds() - steady_seconds();
      if (early > 0) writer_->output().flush();
      host().sleep(early);
    }
    writer_->write(std::move(item));
  }

  void add_counts() const {
    report().add_segments(session_->receiver().statistics());
    report().add_tracks(session_->receiver());
  }

  [[nodiscard]] Sample sample() const {
    const media::BroadcastInput& input = session_->input();
    return {static_cast<double>(input.bytes()), input.progress(),
            session_->media_seconds(),          input.queued_bytes(),
            &session_->receiver().statistics(), {{receiving_.key, session_->receiver().bytes()}}};
  }

  ReceiveArguments receiving_;
  OutputOptions output_;
  CodecArguments codecs_;
  bool no_attachments_ = false;
  bool no_chapters_ = false;
  media::Attachments first_attachments_;  // which a cut may start too late for
  bool has_new_extras_ = false;
  bool realtime_ = false;
  std::optional<double> clock_start_;
  std::optional<double> end_;
  std::optional<double> start_;
  std::optional<double> length_;
  MonitorFiles monitor_files_;
  std::optional<media::MediaWriter> writer_;
  std::optional<media::Cutter> cutter_;
  std::optional<media::ReceiveSession> session_;
};

}  // namespace

std::unique_ptr<Subcommand> decrypt_command() { return std::make_unique<Decrypt>(); }

}  // namespace mkmr::cli
