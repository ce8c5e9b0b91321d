// mkmrenc behind the shim.

#include <deque>
#include <map>
#include <mutex>
#include <utility>

extern "C" {
#include <libavutil/avstring.h>
}

#include "filter/api/filter_base.hpp"
#include "filter/libavfilter/mkmr_api.h"
#include "filter/send/sender.hpp"

namespace mkmr::media {

struct Session {
  const FilterBase* owner = nullptr;
  std::deque<Frame> ready;
  std::optional<Sender> sender;
  bool started = false;
  bool finished = false;
  std::chrono::steady_clock::time_point parked_at;
};

namespace {

// These hand on every frame as it is. A scaler does too, if it keeps the size and a format that holds every byte.
constexpr const char* kHarmlessFilters =
    "buffersink,nullsink,format,scale,null,copy,split,fifo,trim,setpts,settb,setsar,setdar,showinfo,metadata,realtime,"
    "bench";

// When an input changes its format, the ffmpeg tool frees the graph without draining it and at once builds it anew.
// The new filter takes over the old one's session. So nothing queued is lost, and the carrier keeps its size and its
// timestamps, without which ffmpeg would scale it and drop frames.
class Parking {
 public:
  static Parking& instance() {
    // First used after a key has been read, so at exit it wipes its keys while OpenSSL is still there.
    static Parking parking;
    return parking;
  }

  void park(const std::string& identity, std::unique_ptr<Session> session) {
    const std::lock_guard lock(mutex_);
    session->parked_at = std::chrono::steady_clock::now();
    sessions_[identity] = std::move(session);
  }

  std::unique_ptr<Session> take(const std::string& identity) {
    const std::lock_guard lock(mutex_);
    const auto oldest = std::chrono::steady_clock::now() - std::chrono::seconds(60);
    std::erase_if(sessions_, [&](const auto& entry) { return entry.second->parked_at < oldest; });
    auto node = sessions_.extract(identity);
    return node ? std::move(node.mapped()) : nullptr;
  }

 private:
  std::mutex mutex_;
  std::map<std::string, std::unique_ptr<Session>> sessions_;
};

// Other programs that free a graph and build a like one mean a new broadcast.
bool host_rebuilds_graphs() { return std::string_view(program_invocation_short_name).starts_with("ffmpeg"); }

void check_carrier_survives(const AVFilterLink& output) {
  walk_downstream(output, [&](const AVFilterLink& link) {
    const std::string_view next = link.dst->filter->name;
    std::string cause;
    if (!can_hold_carrier(link.format)) {
      cause = concat("the encoder or filter after mkmrenc wants ",
                     name_or_unknown(av_get_pix_fmt_name(static_cast<AVPixelFormat>(link.format))),
                     ", and that conversion");
    } else if (link.w != output.w || link.h != output.h) {
      cause = concat("scaling from ", output.w, "x", output.h, " to ", link.w, "x", link.h);
    } else if (next != "mkmrdec" && av_match_name(next.data(), kHarmlessFilters) == 0) {
      cause = concat("the ", next, " filter after mkmrenc");
    }
    if (!cause.empty()) throw Error(cause + " would destroy the carrier; use -c:v rawvideo", kLosslessHint);
    return next != "mkmrdec";
  });
}

}  // namespace
}  // namespace mkmr::media

using namespace mkmr;         // NOLINT(google-build-using-namespace): the C API's types are global
using namespace mkmr::media;  // NOLINT(google-build-using-namespace)

struct MkmrEnc : FilterBase {
  using FilterBase::FilterBase;

  void open(const MkmrEncOptions& given, int& video_inputs, int& audio_inputs) {
    video_inputs = read_keys(given.video_keys);
    audio_inputs = read_keys(given.audio_keys);
    if (recipient_of.empty())
      throw Error("no key is listed", "name one for each input: mkmrenc=v=alice.key|bob.key:a=alice.key");
    options = {{static_cast<Profile>(given.profile)}, std::chrono::microseconds(given.max_delay)};
    must_check = given.check != 0;
    identity = concat(context().name, "\n", given.video_keys, "\n", given.audio_keys, "\n", given.profile);
  }

  int read_keys(std::string_view list) {
    if (list.empty()) return 0;
    const std::vector<std::string_view> paths = split(list, '|');
    if (recipient_of.size() + paths.size() > kMaxInputs)
      throw Error(concat("there are more than ", kMaxInputs, " inputs"));
    for (const std::string_view path : paths) recipient_of.push_back(recipients.add(std::string(path)));
    return static_cast<int>(paths.size());
  }

  void describe_input(std::size_t input, AVRational frame_rate, int threads) {
    if (!session) start_session(threads);
    const TrackFormat format = TrackFormat::of_link(*context().inputs[input], frame_rate);
    if (session->started) return sender().change_feed(input, format);
    const std::string name = concat("input ", avfilter_pad_get_name(context().input_pads, static_cast<int>(input)));
    sender().add_feed(input, name, format, std::array{recipient_of[input]});
  }

  void start_session(int threads) {
    session = Parking::instance().take(identity);
    if (!session) session = std::make_unique<Session>();
    session->owner = this;
    if (session->sender) return;
    options.encryptor.threads = threads;
    session->sender.emplace(
        recipients.keys(), recipient_of.size(), options,
        [state = session.get()](Frame frame) { state->ready.push_back(std::move(frame)); },
        [state = session.get()](const std::string& text) { state->owner->log(AV_LOG_WARNING, text); });
  }

  void write(std::size_t input, const AVFrame& frame) {
    check_once();
    sender().write(input, frame);
    sender().send(false);
  }

  int read(AVFrame*& frame, int& wanted_input) {
    check_once();
    if (session->ready.empty() && !session->finished) {
      const auto wanted = sender().wanted_input();
      wanted_input = static_cast<int>(wanted.value_or(0));
      session->finished = !wanted;
      if (wanted) {
        sender().send(false);
      } else {
        sender().finish();
      }
    }
    if (session->ready.empty()) return session->finished ? AVERROR_EOF : 0;
    frame = session->ready.front().release();
    session->ready.pop_front();
    return 1;
  }

  // The sizes downstream are known only once the whole graph is configured.
  void check_once() {
    if (std::exchange(must_check, false)) check_carrier_survives(*context().outputs[0]);
    session->started = true;
  }

  void close() {
    if (session && session->started && !session->finished && host_rebuilds_graphs()) {
      Parking::instance().park(identity, std::move(session));
    }
  }

  Sender& sender() const { return *session->sender; }

  Recipients recipients;
  std::vector<std::size_t> recipient_of;  // each input
  SenderOptions options;
  bool must_check = true;
  std::string identity;
  std::unique_ptr<Session> session;
};

int mkmr_enc_open(MkmrEnc** enc, AVFilterContext* ctx, const MkmrEncOptions* options, int* nb_video, int* nb_audio) {
  return MkmrEnc::create(enc, ctx, [&] { (*enc)->open(*options, *nb_video, *nb_audio); });
}

void mkmr_enc_close(MkmrEnc** enc) { MkmrEnc::destroy(enc); }

int mkmr_enc_describe_input(MkmrEnc* enc, int input, AVRational frame_rate, int threads) {
  return enc->guarded([&] { enc->describe_input(input, frame_rate, threads); });
}

int mkmr_enc_describe_carrier(MkmrEnc* enc, int* width, int* height, int* frame_rate) {
  return enc->guarded([&] {
    *width = kCarrierWidth;
    *height = enc->sender().carrier().height();
    *frame_rate = enc->sender().carrier().frame_rate();
  });
}

int mkmr_enc_write(MkmrEnc* enc, int input, const AVFrame* frame) {
  return enc->guarded([&] { enc->write(input, *frame); });
}

int mkmr_enc_end_input(MkmrEnc* enc, int input) {
  return enc->guarded([&] { enc->sender().end_input(input); });
}

int mkmr_enc_read(MkmrEnc* enc, AVFrame** frame, int* wanted_input) {
  return enc->guarded([&] { return enc->read(*frame, *wanted_input); });
}
