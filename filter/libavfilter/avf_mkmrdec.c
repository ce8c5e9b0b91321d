/* Decrypts one recipient's tracks from a carrier. */

#include "filter/libavfilter/mkmr_api.h"
#include "filter/libavfilter/mkmr_compat.h"

typedef struct DecryptContext {
  const AVClass* class;
  struct MkmrDecOptions options;
  struct MkmrDec* dec;
  int64_t* end_pts; /* for each output; AV_NOPTS_VALUE before its first frame */
  int has_input_ended;
} DecryptContext;

#define OFFSET(field) offsetof(DecryptContext, options.field)
#define FLAGS (AV_OPT_FLAG_FILTERING_PARAM | AV_OPT_FLAG_VIDEO_PARAM | AV_OPT_FLAG_AUDIO_PARAM)

/* clang-format off */
static const AVOption mkmrdec_options[] = {
  {"key", "the recipient's key file", OFFSET(key), AV_OPT_TYPE_STRING, {.str = ""}, 0, 0, FLAGS},
  {"v", "video outputs such as 1280x720/yuv420p, separated by '|'", OFFSET(video), AV_OPT_TYPE_STRING, {.str = ""}, 0, 0, FLAGS},
  {"a", "audio outputs such as 48000/stereo/s16, separated by '|'", OFFSET(audio), AV_OPT_TYPE_STRING, {.str = ""}, 0, 0, FLAGS},
  {"probe", "a recording to read the outputs from", OFFSET(probe), AV_OPT_TYPE_STRING, {.str = ""}, 0, 0, FLAGS},
  {"decoder", "how the paper profile's pixels are read", OFFSET(decoder), AV_OPT_TYPE_INT, {.i64 = 0}, 0, 1, FLAGS, .unit = "decoder"},
    {"exact", "bit for bit", 0, AV_OPT_TYPE_CONST, {.i64 = 0}, 0, 0, FLAGS, .unit = "decoder"},
    {"published", "the middle pixel; leaks noise, which weakens the key", 0, AV_OPT_TYPE_CONST, {.i64 = 1}, 0, 0, FLAGS, .unit = "decoder"},
  {"on_error", "what to do at a lost segment", OFFSET(on_error), AV_OPT_TYPE_INT, {.i64 = 0}, 0, 1, FLAGS, .unit = "on_error"},
    {"conceal", "fill the gap and go on", 0, AV_OPT_TYPE_CONST, {.i64 = 0}, 0, 0, FLAGS, .unit = "on_error"},
    {"fail", "stop with an error", 0, AV_OPT_TYPE_CONST, {.i64 = 1}, 0, 0, FLAGS, .unit = "on_error"},
  {"reorder", "segments to wait for one that is missing (default: 8 live, else 1024)", OFFSET(reorder), AV_OPT_TYPE_INT, {.i64 = -1}, -1, 1024, FLAGS},
  {"max_age", "refuse what was sent longer ago, or has no clock; negative for no limit", OFFSET(max_age), AV_OPT_TYPE_DURATION, {.i64 = -1000000}, -1000000, 1e16, FLAGS},
  {"run", "accept only the run with this identifier, and those that continue it", OFFSET(run), AV_OPT_TYPE_STRING, {.str = ""}, 0, 0, FLAGS},
  {"live", "wait for the key to appear, and join late without loss", OFFSET(live), AV_OPT_TYPE_BOOL, {.i64 = 0}, 0, 1, FLAGS},
  {"conceal", "what to do with a packet that has holes", OFFSET(conceal), AV_OPT_TYPE_INT, {.i64 = -1}, -1, 1, FLAGS, .unit = "conceal"},
    {"auto", "decode in the air profile, and hold in the others", 0, AV_OPT_TYPE_CONST, {.i64 = -1}, 0, 0, FLAGS, .unit = "conceal"},
    {"decode", "hand it to the decoder", 0, AV_OPT_TYPE_CONST, {.i64 = 0}, 0, 0, FLAGS, .unit = "conceal"},
    {"hold", "drop it, and hold the picture until the next key frame", 0, AV_OPT_TYPE_CONST, {.i64 = 1}, 0, 0, FLAGS, .unit = "conceal"},
  {"outputs", "how many of the tracks to give, video first (default: with probe all, or else 1)", OFFSET(outputs), AV_OPT_TYPE_INT, {.i64 = 0}, 0, 256, FLAGS},
  {"start", "leave out what is before this time, as -ss does", OFFSET(start), AV_OPT_TYPE_DURATION, {.i64 = 0}, 0, FOREVER, FLAGS},
  {"end", "end at this time, as -to does", OFFSET(end), AV_OPT_TYPE_DURATION, {.i64 = -1}, -1, FOREVER, FLAGS},
  {"duration", "end so long after the start, as -t does", OFFSET(duration), AV_OPT_TYPE_DURATION, {.i64 = -1}, -1, FOREVER, FLAGS},
  {"copyts", "keep the sender's timestamps, also after a late join", OFFSET(copyts), AV_OPT_TYPE_BOOL, {.i64 = 0}, 0, 1, FLAGS},
  {"fec_wait", "how long to wait for sliding parity after a loss (default: 1 s live, else no limit)", OFFSET(fec_wait), AV_OPT_TYPE_DURATION, {.i64 = -1}, -1, 1e15, FLAGS},
  {"channel", "take only the channel with this name", OFFSET(channel), AV_OPT_TYPE_STRING, {.str = ""}, 0, 0, FLAGS},
  {NULL},
};
/* clang-format on */

AVFILTER_DEFINE_CLASS(mkmrdec);

typedef struct Picture {
  int w;
  int h;
  AVRational aspect_ratio;
  AVRational frame_rate;
} Picture;

static Picture picture_of(AVFilterLink* link) {
  return (Picture){link->w, link->h, link->sample_aspect_ratio, LINK_FRAME_RATE(link)};
}

/* Links are configured before the first frame tells what the track is. This passes the news down from a link that
 * had the properties `old`. A scaler works its output out again, and other filters hand on what they had handed on. */
static int pass_on(AVFilterLink* link, Picture old) {
  AVFilterContext* next = link->dst;
  const Picture now = picture_of(link);
  int ret = 0;

  if (!memcmp(&now, &old, sizeof(now))) return 0; /* which also ends the way round a loop in the graph */
  for (unsigned i = 0; ret >= 0 && i < next->nb_outputs; i++) {
    AVFilterLink* out = next->outputs[i];
    const Picture before = picture_of(out);

    if (out->type != AVMEDIA_TYPE_VIDEO) continue;
    if (!av_cmp_q(before.frame_rate, old.frame_rate)) LINK_FRAME_RATE(out) = LINK_FRAME_RATE(link);
    if (!strcmp(next->filter->name, "scale")) {
      ret = out->srcpad->config_props(out);
    } else if (before.w == old.w && before.h == old.h) {
      out->w = link->w;
      out->h = link->h;
      if (!av_cmp_q(before.aspect_ratio, old.aspect_ratio)) out->sample_aspect_ratio = link->sample_aspect_ratio;
    }
    if (ret >= 0) ret = pass_on(out, before);
  }
  return ret;
}

static int config_output(AVFilterLink* outlink) {
  const DecryptContext* s = outlink->src->priv;
  const struct MkmrOutput output = mkmr_dec_output(s->dec, FF_OUTLINK_IDX(outlink));

  outlink->time_base = output.time_base;
  if (output.type == AVMEDIA_TYPE_VIDEO) {
    outlink->w = output.width;
    outlink->h = output.height;
    outlink->sample_aspect_ratio = output.aspect_ratio;
    LINK_FRAME_RATE(outlink) = output.frame_rate;
  }
  return 0;
}

static int config_first(AVFilterLink* outlink) {
  const DecryptContext* s = outlink->src->priv;
  AVFilterLink* original = mkmr_dec_original(s->dec, FF_OUTLINK_IDX(outlink));
  const int ret =
      mkmr_dec_follow(s->dec, FF_OUTLINK_IDX(outlink), original ? LINK_FRAME_RATE(original) : av_make_q(0, 1));

  return ret < 0 ? ret : config_output(outlink);
}

static av_cold int init(AVFilterContext* ctx) {
  DecryptContext* s = ctx->priv;
  const int nb_outputs = mkmr_dec_open(&s->dec, ctx, &s->options);
  int ret = 0;

  if (nb_outputs < 0) return nb_outputs;
  s->end_pts = av_calloc(nb_outputs, sizeof(*s->end_pts));
  if (!s->end_pts) return AVERROR(ENOMEM);
  for (int i = 0; ret >= 0 && i < nb_outputs; i++) {
    AVFilterPad pad = {
        .type = mkmr_dec_output(s->dec, i).type,
        .name = av_asprintf("out%d", i),
        .config_props = config_first,
    };
    s->end_pts[i] = AV_NOPTS_VALUE;
    ret = pad.name ? ff_append_outpad_free_name(ctx, &pad) : AVERROR(ENOMEM);
  }
  return ret;
}

static av_cold void uninit(AVFilterContext* ctx) {
  DecryptContext* s = ctx->priv;
  mkmr_dec_close(&s->dec);
  av_freep(&s->end_pts);
}

static int offer_format(AVFilterFormatsConfig* config, struct MkmrOutput output) {
  AVFilterChannelLayouts* layouts = NULL;
  AVChannelLayout layout = {0};
  int ret = ff_formats_ref(ff_make_formats_list_singleton(output.format), &config->formats);

  if (ret < 0 || output.type == AVMEDIA_TYPE_VIDEO) return ret < 0 ? ret : allow_any_colours(config);
  ret = ff_formats_ref(ff_make_formats_list_singleton(output.sample_rate), &config->samplerates);
  if (ret >= 0) ret = av_channel_layout_from_string(&layout, output.layout);
  if (ret >= 0) ret = ff_add_channel_layout(&layouts, &layout);
  av_channel_layout_uninit(&layout);
  return ret < 0 ? ret : ff_channel_layouts_ref(layouts, &config->channel_layouts);
}

/* As with a filter that passes frames on, both links then come to have one format. */
static int share_formats(AVFilterFormatsConfig* config, const AVFilterLink* original) {
  int ret = ff_formats_ref(original->outcfg.formats, &config->formats);

  if (ret < 0 || original->type == AVMEDIA_TYPE_VIDEO) return ret < 0 ? ret : share_colours(config, &original->outcfg);
  ret = ff_formats_ref(original->outcfg.samplerates, &config->samplerates);
  return ret < 0 ? ret : ff_channel_layouts_ref(original->outcfg.channel_layouts, &config->channel_layouts);
}

/* The input takes any format, so that one which cannot be a carrier is named instead of converted. */
static int query_formats(AVFilterContext* ctx) {
  const DecryptContext* s = ctx->priv;
  int ret = allow_any_format(ctx->inputs[0]);

  for (int i = 0; ret >= 0 && i < (int)ctx->nb_outputs; i++) {
    AVFilterFormatsConfig* config = &ctx->outputs[i]->incfg;
    const AVFilterLink* original = mkmr_dec_original(s->dec, i);
    ret = original ? share_formats(config, original) : offer_format(config, mkmr_dec_output(s->dec, i));
  }
  return ret;
}

static int send_frame(AVFilterContext* ctx, int output, AVFrame* frame) {
  DecryptContext* s = ctx->priv;
  AVFilterLink* outlink = ctx->outputs[output];
  int ret = 0;

  if (outlink->type == AVMEDIA_TYPE_VIDEO && s->end_pts[output] == AV_NOPTS_VALUE) {
    const Picture old = picture_of(outlink);
    config_output(outlink);
    ret = pass_on(outlink, old);
  }
  s->end_pts[output] = frame->pts + (frame->nb_samples ? frame->nb_samples : FRAME_DURATION(frame));
  if (ret >= 0 && !ff_outlink_get_status(outlink)) return ff_filter_frame(outlink, frame);
  av_frame_free(&frame);
  return ret;
}

/* In FFmpeg 5.1, most filters do not tell the one before them that their output has ended. */
static int is_open(AVFilterLink* link) {
  while (!ff_outlink_get_status(link) && link->dst->nb_outputs == 1) link = link->dst->outputs[0];
  return !ff_outlink_get_status(link);
}

static int is_frame_wanted(const AVFilterContext* ctx) {
  for (unsigned i = 0; i < ctx->nb_outputs; i++) {
    if (!ff_outlink_get_status(ctx->outputs[i]) && ff_outlink_frame_wanted(ctx->outputs[i])) return 1;
  }
  return 0;
}

/* One frame of a carrier may hold thousands of compressed pictures, so they are decoded as they are asked for. At the
 * input's end all go out, as ffmpeg 5.1 would exit with 0 after an error that comes later. */
static int activate(AVFilterContext* ctx) {
  DecryptContext* s = ctx->priv;
  AVFilterLink* inlink = ctx->inputs[0];
  AVFrame* frame;
  int64_t pts;
  int status;
  int output;
  int open = 0;
  int ret;

  for (unsigned i = 0; i < ctx->nb_outputs; i++) open += is_open(ctx->outputs[i]);
  if (!open) {
    ff_inlink_set_status(inlink, AVERROR_EOF);
    return 0;
  }

  while ((ret = ff_inlink_consume_frame(inlink, &frame)) > 0) {
    ret = mkmr_dec_write(s->dec, frame, ff_filter_get_nb_threads(ctx));
    av_frame_free(&frame);
    if (ret < 0) return ret;
  }
  if (ret >= 0 && ff_inlink_acknowledge_status(inlink, &status, &pts)) {
    s->has_input_ended = 1;
    ret = mkmr_dec_write(s->dec, NULL, 1);
  }
  if (ret < 0 || !(s->has_input_ended || is_frame_wanted(ctx))) return ret;
  if ((ret = mkmr_dec_read(s->dec, &frame, &output)) > 0) {
    /* Below the priority of a frame, so that the filters after this one take it first. */
    ff_filter_set_ready(ctx, 100);
    return send_frame(ctx, output, frame);
  }
  if (ret < 0 && ret != AVERROR_EOF) return ret;
  if (ret == AVERROR_EOF) ff_inlink_set_status(inlink, AVERROR_EOF);

  for (unsigned i = 0; i < ctx->nb_outputs; i++) {
    AVFilterLink* outlink = ctx->outputs[i];
    if (ff_outlink_get_status(outlink)) continue;
    if (ret == AVERROR_EOF) {
      ff_outlink_set_status(outlink, AVERROR_EOF, s->end_pts[i] == AV_NOPTS_VALUE ? 0 : s->end_pts[i]);
    } else {
      FF_FILTER_FORWARD_WANTED(outlink, inlink);
    }
  }
  return 0;
}

static const AVFilterPad inputs[] = {
    {.name = "default", .type = AVMEDIA_TYPE_VIDEO},
};

const FILTER_TYPE ff_avf_mkmrdec = {
    .PUBLIC(name) = "mkmrdec",
    .PUBLIC(description) = "Decrypt one recipient's tracks from a broadcast (unaudited).",
    .PUBLIC(priv_class) = &mkmrdec_class,
    .PUBLIC(flags) = AVFILTER_FLAG_DYNAMIC_OUTPUTS | AVFILTER_FLAG_SLICE_THREADS,
    .priv_size = sizeof(DecryptContext),
    .init = init,
    .uninit = uninit,
    .activate = activate,
    FILTER_INPUTS(inputs),
    FILTER_QUERY_FUNC(query_formats),
};
