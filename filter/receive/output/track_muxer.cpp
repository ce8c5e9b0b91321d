#include "filter/receive/output/track_muxer.hpp"

#include <unistd.h>

#include <algorithm>

#include "filter/media/tags.hpp"
#include "filter/receive/output/omissions.hpp"
#include "filter/receive/output/opening.hpp"

namespace mkmr::media {
namespace {

// One of the files that are joined at the end.
class Part {
 public:
  explicit Part(const std::string& path) {
    AVFormatContext* container = nullptr;
    const std::string failure = "cannot read '" + path + "' back";
    check(avformat_open_input(&container, ("file:" + path).c_str(), nullptr, nullptr), failure);
    container_.reset(container);
    check(avformat_find_stream_info(container, nullptr), failure);
    for (unsigned i = 0; i < container->nb_streams; ++i)
      formats.push_back(TrackFormat::of_stream(*container->streams[i]));
    advance();
  }

  void advance() {
    next = new_packet();
    const int status = av_read_frame(container_.get(), next.get());
    if (status == AVERROR_EOF) return next.reset();
    check(status, "cannot read the output back");
    const TrackFormat& format = formats.at(next->stream_index);
    timeline_.place({format.type, next->stream_index}, format, next->pts, next->dts, next->duration);
  }

  [[nodiscard]] std::int64_t time() const {
    return next ? av_rescale_q(next->dts, formats[next->stream_index].time_base, kMicroseconds) : INT64_MAX;
  }

  std::vector<TrackFormat> formats;
  std::vector<std::size_t> streams;  // in the joined file
  Packet next;

 private:
  Owned<AVFormatContext> container_;
  Timeline timeline_{[](const std::string&) {}};
};

}  // namespace

TrackMuxer::TrackMuxer(const AVOutputFormat& container, Output& output, Host host)
    : container_(container), output_(output), host_(std::move(host)) {}

bool TrackMuxer::add_attachment(std::shared_ptr<const Attachment> attachment) {
  if (muxer_ || !attachment->as_stream_of(container_)) return false;
  attachments_.push_back(std::move(attachment));
  return true;
}

bool TrackMuxer::can_add_stream() const {
  return !muxer_ || is_one_of(container_.name, "mpegts") ||
         (!output_.file().empty() && is_one_of(container_.name, "nut,matroska,webm,mp4,mov,ipod"));
}

std::size_t TrackMuxer::add_stream(const TrackFormat& header) {
  streams_.push_back({header});
  if (muxer_ && is_one_of(container_.name, "mpegts")) {
    muxer_->finish();
    open_muxer();
  }
  return streams_.size() - 1;
}

void TrackMuxer::write(std::size_t stream, const TrackFormat& format, Packet packet) {
  // FLAC's encoder tells the length and the checksum in an empty packet at the end.
  if (packet->size == 0 && !(is_one_of(container_.name, "flac") && packet->side_data_elems != 0)) return;
  if (!std::exchange(streams_[stream].has_packets, true)) name_omissions(streams_[stream], *packet);
  if (muxer_) return mux(stream, format, std::move(packet));
  held_bytes_ += packet->size;
  held_.push_back({stream, format, std::move(packet)});
  if (has_held_enough()) start();
}

void TrackMuxer::name_omissions(const MuxedStream& stream, const AVPacket& first) {
  const Omissions omissions = omissions_of(container_, stream.header, first);
  for (const std::string& name : omissions.properties) {
    host_.warn(concat(container_.name, " cannot hold the ", name, " of ", stream.header.summary(),
                      name == "rotation" ? "; .mp4 and .mov can, and --video-codec turns it upright" : ""));
  }
  if (omissions.chapters) host_.warn(concat(container_.name, " cannot hold the chapters"));
  has_loss_ = has_loss_ || !omissions.properties.empty() || (omissions.chapters && !holds_one_kind(container_));
  std::string tags;
  for (const std::string& name : omissions.tags) tags += concat(tags.empty() ? "'" : ", '", name, "'");
  if (!tags.empty()) host_.warn(concat(container_.name, " has no place for the metadata ", tags));
}

bool TrackMuxer::has_held_enough() const {
  const auto is_known = [](const MuxedStream& stream) {
    return stream.has_packets || stream.header.type == AVMEDIA_TYPE_SUBTITLE;
  };
  return std::ranges::all_of(streams_, is_known) || held_.size() >= kMostHeldItems || held_bytes_ >= kMostHeldBytes ||
         held_.back().seconds() - held_.front().seconds() > kMostHeldSeconds;
}

// In MPEG-TS, a picture must have arrived before its time. ffmpeg allows 0.7 s, which a live viewer would feel.
int TrackMuxer::lead() const {
  return !is_one_of(container_.name, "mpegts,hls") ? 0 : output_.url().traits().may_stall ? 100000 : 700000;
}

void TrackMuxer::start() {
  std::vector<MuxerClock::First> first;
  for (const Held& held : held_) first.push_back({&held.format, held.packet.get()});
  clock_.emplace(container_, first, lead());
  // Where the pictures before a cut cannot be hidden, everything else comes later by their length.
  const auto is_hidden = [](const Held& held) {
    return held.format.is_video() && (held.packet->flags & AV_PKT_FLAG_DISCARD) != 0;
  };
  if (std::ranges::any_of(held_, is_hidden)) {
    for (MuxedStream& stream : streams_) cut_chapters(stream.header.file, -clock_->shift(), INT64_MAX);
  }
  open_muxer();
  // FLV refuses what is earlier than its first packet.
  std::map<std::size_t, double> starts;
  for (const Held& held : held_) starts.try_emplace(held.stream, held.seconds());
  const auto earliest =
      std::ranges::min_element(starts, [](const auto& a, const auto& b) { return a.second < b.second; });
  const auto leader = std::ranges::find_if(held_, [&](const Held& held) { return held.stream == earliest->first; });
  if (leader != held_.end()) std::rotate(held_.begin(), leader, leader + 1);
  for (; !held_.empty(); held_.pop_front())
    mux(held_.front().stream, held_.front().format, std::move(held_.front().packet));
}

void TrackMuxer::open_muxer() {
  const bool again = muxer_.has_value();
  muxer_.emplace(container_, output_);
  // The clock has made room for the lead, so the muxer is not to move the timestamps again.
  if (lead() > 0) muxer_->container().max_delay = lead();
  muxer_->set_option("mpegts_copyts", "1");
  if (again) {
    muxer_->set_option("tables_version", concat(++table_version_ % 32));
    muxer_->set_option("mpegts_flags", "+initial_discontinuity");
  }
  for (MuxedStream& stream : streams_) stream.stream = &muxer_->add_stream(stream.header);
  std::vector<std::pair<const Attachment*, const AVStream*>> attached;
  for (const auto& attachment : attachments_)
    attached.emplace_back(attachment.get(), &muxer_->add_stream(attachment->as_stream_of(container_).value()));
  if (is_live_ && output_.url().traits().seekable) muxer_->keep_readable();
  muxer_->start();
  for (const auto& [attachment, stream] : attached) {
    if (stream->codecpar->codec_type == AVMEDIA_TYPE_VIDEO) muxer_->write(attachment->packet(), *stream);
  }
}

void TrackMuxer::mux(std::size_t index, const TrackFormat& format, Packet packet) {
  MuxedStream& stream = streams_[index];
  if (stream.stream == nullptr) {
    const OutputOptions beside{concat(output_.url().path(), ".track", index), "", output_.may_overwrite()};
    stream.side = std::make_unique<SideFile>(beside, container_);
    stream.stream = &stream.side->muxer.add_stream(stream.header);
    if (is_live_) stream.side->muxer.keep_readable();
    stream.side->muxer.start();
    host_.note(concat(stream.header.summary(), " begins late, and is kept in '", beside.name, "' until the end"));
  }
  clock_->place(index, format, stream.stream->time_base, *packet);
  (stream.side ? stream.side->muxer : *muxer_).write(std::move(packet), *stream.stream);
}

void TrackMuxer::finish() {
  if (!muxer_) start();
  muxer_->finish();
  if (std::ranges::any_of(streams_, [](const MuxedStream& stream) { return stream.side != nullptr; }))
    join_side_files();
}

void TrackMuxer::join_side_files() {
  output_.flush();
  std::deque<Part> parts;
  parts.emplace_back(output_.file());
  std::vector<const TrackFormat*> headers;
  for (const MuxedStream& stream : streams_) {
    if (stream.stream != nullptr) headers.push_back(&stream.header);
    if (!stream.side) continue;
    stream.side->muxer.finish();
    stream.side->output.flush();
    parts.emplace_back(stream.side->output.file());
  }

  Output whole({output_.file(), "", true, {}, output_.container_options()}, {}, host_);
  Host quiet = host_;
  quiet.warn = Host().warn;  // what the container cannot hold has been named
  TrackMuxer joined(container_, whole, quiet);
  joined.attachments_ = attachments_;
  const std::size_t in_first_part = headers.size() - (parts.size() - 1);
  for (Part& part : parts) {
    for (const TrackFormat& format : part.formats) {
      if (format.type == AVMEDIA_TYPE_DATA ||
          joined.streams() == (&part == &parts.front() ? in_first_part : headers.size()))
        break;  // attachments, or MP4's chapters
      // The muxer may have changed the packets' framing, and the extradata with it.
      TrackFormat header = *headers[joined.streams()];
      header.extradata = format.extradata;
      part.streams.push_back(joined.add_stream(header));
    }
  }
  for (;;) {
    Part& part = *std::ranges::min_element(parts, [](const Part& a, const Part& b) { return a.time() < b.time(); });
    if (!part.next) break;
    const std::size_t index = part.next->stream_index;
    if (index < part.streams.size()) joined.write(part.streams[index], part.formats[index], std::move(part.next));
    part.advance();
  }
  joined.finish();
  whole.commit();
  for (const MuxedStream& stream : streams_) {
    if (stream.side) unlink(stream.side->output.file().c_str());
  }
}

}  // namespace mkmr::media
