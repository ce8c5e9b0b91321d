/* Encrypts several streams, each for its own recipient, into one carrier. */

#include "filter/libavfilter/mkmr_api.h"
#include "filter/libavfilter/mkmr_compat.h"

typedef struct EncryptContext {
  const AVClass* class;
  struct MkmrEncOptions options;
  struct MkmrEnc* enc;
  int64_t next_pts;
  int consuming;
} EncryptContext;

#define OFFSET(field) offsetof(EncryptContext, options.field)
#define FLAGS (AV_OPT_FLAG_FILTERING_PARAM | AV_OPT_FLAG_VIDEO_PARAM | AV_OPT_FLAG_AUDIO_PARAM)

/* clang-format off */
static const AVOption mkmrenc_options[] = {
  {"v", "key files, one for each video input, separated by '|'", OFFSET(video), AV_OPT_TYPE_STRING, {.str = ""}, 0, 0, FLAGS},
  {"a", "key files, one for each audio input, separated by '|'", OFFSET(audio), AV_OPT_TYPE_STRING, {.str = ""}, 0, 0, FLAGS},
  {"profile", "parameters of the scheme", OFFSET(profile), AV_OPT_TYPE_INT, {.i64 = -1}, -1, 3, FLAGS, .unit = "profile"},
    {"auto", "air", 0, AV_OPT_TYPE_CONST, {.i64 = -1}, 0, 0, FLAGS, .unit = "profile"},
    {"exact", "rests on plain LWE", 0, AV_OPT_TYPE_CONST, {.i64 = 0}, 0, 0, FLAGS, .unit = "profile"},
    {"paper", "the scheme as published", 0, AV_OPT_TYPE_CONST, {.i64 = 1}, 0, 0, FLAGS, .unit = "profile"},
    {"air", "small cells: the smallest and fastest, and a loss costs least; assumes Ring-LWE", 0, AV_OPT_TYPE_CONST, {.i64 = 3}, 0, 0, FLAGS, .unit = "profile"},
  {"max_delay", "how long data may wait to fill a segment", OFFSET(max_delay), AV_OPT_TYPE_DURATION, {.i64 = 100000}, 0, 3600000000, FLAGS},
  {"check", "refuse filters and formats that would destroy the carrier", OFFSET(check), AV_OPT_TYPE_BOOL, {.i64 = 1}, 0, 1, FLAGS},
  {"vcodec", "video encoder, or one for each input separated by '|'; raw for none", OFFSET(video_codecs), AV_OPT_TYPE_STRING, {.str = ""}, 0, 0, FLAGS},
  {"acodec", "audio encoder, or one for each input", OFFSET(audio_codecs), AV_OPT_TYPE_STRING, {.str = ""}, 0, 0, FLAGS},
  {"vb", "video bit rate such as 2M, or one for each input", OFFSET(video_bit_rates), AV_OPT_TYPE_STRING, {.str = ""}, 0, 0, FLAGS},
  {"ab", "audio bit rate such as 128k, or one for each input", OFFSET(audio_bit_rates), AV_OPT_TYPE_STRING, {.str = ""}, 0, 0, FLAGS},
  {"vopts", "the video encoder's options as NAME=VALUE:..., or those of each input", OFFSET(video_options), AV_OPT_TYPE_STRING, {.str = ""}, 0, 0, FLAGS},
  {"aopts", "the audio encoder's options, or those of each input", OFFSET(audio_options), AV_OPT_TYPE_STRING, {.str = ""}, 0, 0, FLAGS},
  {"live", "encode with low delay and frequent key frames", OFFSET(live), AV_OPT_TYPE_BOOL, {.i64 = -1}, -1, 1, FLAGS},
  {"fec", "percent of parity to add; 30 survives 10% packet loss, or 5% with the block code", OFFSET(fec), AV_OPT_TYPE_INT, {.i64 = 0}, 0, 100, FLAGS},
  {"constant_rate", "send cells at this bit rate, whatever the media needs", OFFSET(constant_rate), AV_OPT_TYPE_INT64, {.i64 = 0}, 0, 1e10, FLAGS},
  {"share", "send an input once for all its keys, which are separated by '+'", OFFSET(share), AV_OPT_TYPE_BOOL, {.i64 = 0}, 0, 1, FLAGS},
  {"split", "share, and let a viewer of the playlist fetch only their own channel and grant", OFFSET(split), AV_OPT_TYPE_BOOL, {.i64 = 0}, 0, 1, FLAGS},
  {"channels", "the name of each input's channel, video first, separated by '|'", OFFSET(channels), AV_OPT_TYPE_STRING, {.str = ""}, 0, 0, FLAGS},
  {"list", "a list of keys and inputs, as mkmr encrypt takes it; v and a then name its inputs", OFFSET(list), AV_OPT_TYPE_STRING, {.str = ""}, 0, 0, FLAGS},
  {"start", "leave out what is before this time, as -ss does", OFFSET(start), AV_OPT_TYPE_DURATION, {.i64 = 0}, 0, FOREVER, FLAGS},
  {"end", "end at this time, as -to does", OFFSET(end), AV_OPT_TYPE_DURATION, {.i64 = -1}, -1, FOREVER, FLAGS},
  {"duration", "end so long after the start, as -t does", OFFSET(duration), AV_OPT_TYPE_DURATION, {.i64 = -1}, -1, FOREVER, FLAGS},
  {"frames", "end after so many pictures of an input", OFFSET(frames), AV_OPT_TYPE_INT64, {.i64 = -1}, -1, FOREVER, FLAGS},
  {"shortest", "end with the first input that does", OFFSET(shortest), AV_OPT_TYPE_BOOL, {.i64 = 0}, 0, 1, FLAGS},
  {"fec_code", "the code of the parity", OFFSET(fec_code), AV_OPT_TYPE_INT, {.i64 = 0}, 0, 2, FLAGS, .unit = "fec_code"},
    {"auto", "as suits the profile and the rate", 0, AV_OPT_TYPE_CONST, {.i64 = 0}, 0, 0, FLAGS, .unit = "fec_code"},
    {"sliding", "adds its percentage at any delay; for air", 0, AV_OPT_TYPE_CONST, {.i64 = 1}, 0, 0, FLAGS, .unit = "fec_code"},
    {"block", "less work at high rates", 0, AV_OPT_TYPE_CONST, {.i64 = 2}, 0, 0, FLAGS, .unit = "fec_code"},
  {"link_rate", "keep to this bit rate with the headers of IP and UDP, and fill it with parity", OFFSET(link_rate), AV_OPT_TYPE_INT64, {.i64 = 0}, 0, 1e10, FLAGS},
  {NULL},
};
/* clang-format on */

AVFILTER_DEFINE_CLASS(mkmrenc);

static av_cold int init(AVFilterContext* ctx) {
  EncryptContext* s = ctx->priv;
  int nb_video = 0;
  int nb_audio = 0;
  int ret = mkmr_enc_open(&s->enc, ctx, &s->options, &nb_video, &nb_audio);

  for (int i = 0; ret >= 0 && i < nb_video + nb_audio; i++) {
    AVFilterPad pad = {
        .type = i < nb_video ? AVMEDIA_TYPE_VIDEO : AVMEDIA_TYPE_AUDIO,
        .name = i < nb_video ? av_asprintf("v%d", i) : av_asprintf("a%d", i - nb_video),
    };
    ret = pad.name ? ff_append_inpad_free_name(ctx, &pad) : AVERROR(ENOMEM);
  }
  return ret;
}

static av_cold void uninit(AVFilterContext* ctx) {
  EncryptContext* s = ctx->priv;
  mkmr_enc_close(&s->enc);
}

static int query_formats(AVFilterContext* ctx) {
  const int is_first_call = !ctx->inputs[0]->outcfg.formats;
  int ret = 0;

  for (unsigned i = 0; ret >= 0 && is_first_call && i < ctx->nb_inputs; i++) ret = allow_any_format(ctx->inputs[i]);
  return ret < 0 ? ret : offer_carrier(ctx->outputs[0], is_first_call);
}

static int config_output(AVFilterLink* outlink) {
  AVFilterContext* ctx = outlink->src;
  EncryptContext* s = ctx->priv;
  int rate = 0;
  int ret = 0;

  for (int i = 0; ret >= 0 && i < (int)ctx->nb_inputs; i++) {
    ret = mkmr_enc_describe_input(s->enc, i, LINK_FRAME_RATE(ctx->inputs[i]), ff_filter_get_nb_threads(ctx));
  }
  if (ret >= 0) ret = mkmr_enc_describe_carrier(s->enc, outlink->format, &outlink->w, &outlink->h, &rate);
  outlink->time_base = av_make_q(1, rate);
  outlink->sample_aspect_ratio = av_make_q(1, 1);
  LINK_FRAME_RATE(outlink) = av_make_q(rate, 1);
  return ret;
}

static int take_frame(EncryptContext* s, AVFilterLink* inlink, AVFrame** frame) {
  int ret;

  s->consuming = 1;
  ret = ff_inlink_consume_frame(inlink, frame);
  s->consuming = 0;
  return ret;
}

static int consume(AVFilterContext* ctx, int input) {
  EncryptContext* s = ctx->priv;
  AVFilterLink* inlink = ctx->inputs[input];
  AVFrame* frame;
  int64_t pts;
  int status;
  int ret;

  while ((ret = take_frame(s, inlink, &frame)) > 0) {
#if LIBAVUTIL_VERSION_MAJOR < 58
    FRAME_DURATION(frame) = 0; /* it is in the demuxer's time base, and filters do not keep it up to date */
#endif
    ret = mkmr_enc_write(s->enc, input, frame);
    av_frame_free(&frame);
    if (ret > 0) ff_inlink_set_status(inlink, AVERROR_EOF);
    if (ret != 0) return FFMIN(ret, 0);
  }
  if (ret < 0 || !ff_inlink_acknowledge_status(inlink, &status, &pts)) return ret;
  return status == AVERROR_EOF ? mkmr_enc_end_input(s->enc, input) : status;
}

static int activate(AVFilterContext* ctx) {
  EncryptContext* s = ctx->priv;
  AVFilterLink* outlink = ctx->outputs[0];
  AVFrame* frame;
  int wanted;
  int ret;

  FF_FILTER_FORWARD_STATUS_BACK_ALL(outlink, ctx);

  for (int i = 0; i < (int)ctx->nb_inputs; i++) {
    ret = consume(ctx, i);
    if (ret < 0) return ret;
  }
  while ((ret = mkmr_enc_read(s->enc, &frame, &wanted)) > 0) {
    s->next_pts = frame->pts + 1;
    ret = ff_filter_frame(outlink, frame);
    if (ret < 0) return ret;
  }
  if (ret == AVERROR_EOF) {
    for (unsigned i = 0; i < ctx->nb_inputs; i++) ff_inlink_set_status(ctx->inputs[i], AVERROR_EOF);
    ff_outlink_set_status(outlink, AVERROR_EOF, s->next_pts);
    return 0;
  }
  if (ret == 0 && ff_outlink_frame_wanted(outlink)) ff_inlink_request_frame(ctx->inputs[wanted]);
  return ret;
}

static int process_command(AVFilterContext* ctx, const char* command, const char* argument, av_unused char* response,
                           av_unused int response_size, av_unused int flags) {
  EncryptContext* s = ctx->priv;
  const int finishes = strcmp(command, "finish") == 0;
  int ret = 0;

  if (!finishes && strcmp(command, "key") != 0) return AVERROR(ENOSYS);
  /* Frames that have already come are for the old key. A queued command is run from within consume(). */
  for (int i = 0; ret >= 0 && !s->consuming && i < (int)ctx->nb_inputs; i++) ret = consume(ctx, i);
  if (ret >= 0) ret = finishes ? mkmr_enc_end_all(s->enc) : mkmr_enc_change_key(s->enc, argument ? argument : "");
  ff_filter_set_ready(ctx, 100);
  return ret;
}

static const AVFilterPad outputs[] = {
    {.name = "default", .type = AVMEDIA_TYPE_VIDEO, .config_props = config_output},
};

const FILTER_TYPE ff_avf_mkmrenc = {
    .PUBLIC(name) = "mkmrenc",
    .PUBLIC(description) = "Encrypt streams for several recipients into one broadcast (unaudited).",
    .PUBLIC(priv_class) = &mkmrenc_class,
    .PUBLIC(flags) = AVFILTER_FLAG_DYNAMIC_INPUTS | AVFILTER_FLAG_SLICE_THREADS,
    .priv_size = sizeof(EncryptContext),
    .init = init,
    .uninit = uninit,
    .activate = activate,
    .process_command = process_command,
    FILTER_OUTPUTS(outputs),
    FILTER_QUERY_FUNC(query_formats),
};
