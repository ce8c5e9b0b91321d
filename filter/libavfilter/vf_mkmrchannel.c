/* Damages a carrier as a noisy link would. */

#include <math.h>

#include "filter/libavfilter/mkmr_api.h"
#include "filter/libavfilter/mkmr_compat.h"

typedef struct ChannelContext {
  const AVClass* class;
  struct MkmrChannelOptions options;
  struct MkmrChannel* channel;
  int64_t next_pts;
} ChannelContext;

#define OFFSET(field) offsetof(ChannelContext, options.field)
#define FLAGS (AV_OPT_FLAG_FILTERING_PARAM | AV_OPT_FLAG_VIDEO_PARAM)

/* clang-format off */
static const AVOption mkmrchannel_options[] = {
  {"ber", "the chance that a bit is flipped", OFFSET(bit_error_rate), AV_OPT_TYPE_DOUBLE, {.dbl = 0}, 0, 1, FLAGS},
  {"snr", "the bit errors of BPSK over white noise, at this Eb/N0 in dB", OFFSET(snr), AV_OPT_TYPE_DOUBLE, {.dbl = NAN}, -100, 100, FLAGS},
  {"burst", "the chance that a burst starts at a byte", OFFSET(burst_rate), AV_OPT_TYPE_DOUBLE, {.dbl = 0}, 0, 1, FLAGS},
  {"burst_length", "bytes that a burst makes random", OFFSET(burst_length), AV_OPT_TYPE_INT, {.i64 = 64}, 1, 1e9, FLAGS},
  {"loss", "the chance that a datagram is lost", OFFSET(loss), AV_OPT_TYPE_DOUBLE, {.dbl = 0}, 0, 1, FLAGS},
  {"loss_burst", "the mean number lost in a row, or 1 for each by itself", OFFSET(loss_burst), AV_OPT_TYPE_DOUBLE, {.dbl = 1}, 1, 1e9, FLAGS},
  {"reorder", "the chance that a datagram changes places with the next", OFFSET(reorder), AV_OPT_TYPE_DOUBLE, {.dbl = 0}, 0, 1, FLAGS},
  {"duplicate", "the chance that a datagram comes twice", OFFSET(duplicate), AV_OPT_TYPE_DOUBLE, {.dbl = 0}, 0, 1, FLAGS},
  {"datagram", "bytes in a datagram, or 0 for one cell or else 1316", OFFSET(datagram), AV_OPT_TYPE_INT, {.i64 = 0}, 0, 1e9, FLAGS},
  {"delay", "how late each datagram is, by the carrier's timestamps", OFFSET(delay), AV_OPT_TYPE_DURATION, {.i64 = 0}, 0, FOREVER, FLAGS},
  {"jitter", "how much that varies either way; datagrams can then overtake", OFFSET(jitter), AV_OPT_TYPE_DURATION, {.i64 = 0}, 0, FOREVER, FLAGS},
  {"trace", "do what this log says, or lose the ones of this pattern of zeros and ones", OFFSET(trace), AV_OPT_TYPE_STRING, {.str = ""}, 0, 0, FLAGS},
  {"log", "a CSV file to write each datagram's fate to", OFFSET(log), AV_OPT_TYPE_STRING, {.str = ""}, 0, 0, FLAGS},
  {"seed", "the same seed does the same damage", OFFSET(seed), AV_OPT_TYPE_UINT64, {.i64 = 1}, 0, 0x1p64, FLAGS},
  {"check", "refuse an input that is no broadcast, and filters and formats that would destroy the carrier", OFFSET(check), AV_OPT_TYPE_BOOL, {.i64 = 1}, 0, 1, FLAGS},
  {NULL},
};
/* clang-format on */

AVFILTER_DEFINE_CLASS(mkmrchannel);

static av_cold int init(AVFilterContext* ctx) {
  ChannelContext* s = ctx->priv;
  return mkmr_channel_open(&s->channel, ctx, &s->options);
}

static av_cold void uninit(AVFilterContext* ctx) {
  ChannelContext* s = ctx->priv;
  mkmr_channel_close(&s->channel);
}

/* The input takes any format, so that one which cannot be a carrier is named instead of converted. */
static int query_formats(AVFilterContext* ctx) {
  const int is_first_call = !ctx->inputs[0]->outcfg.formats;
  const int ret = is_first_call ? allow_any_format(ctx->inputs[0]) : 0;

  return ret < 0 ? ret : offer_carrier(ctx->outputs[0], is_first_call);
}

static int config_output(AVFilterLink* outlink) {
  const ChannelContext* s = outlink->src->priv;
  AVFilterLink* inlink = outlink->src->inputs[0];
  AVRational rate = LINK_FRAME_RATE(inlink);
  const int ret = mkmr_channel_describe_carrier(s->channel, outlink->format, &outlink->w, &outlink->h, &rate);

  outlink->time_base = av_inv_q(rate);
  LINK_FRAME_RATE(outlink) = rate;
  return ret;
}

static int activate(AVFilterContext* ctx) {
  ChannelContext* s = ctx->priv;
  AVFilterLink* inlink = ctx->inputs[0];
  AVFilterLink* outlink = ctx->outputs[0];
  AVFrame* frame;
  int64_t pts;
  int status;
  int ret;

  FF_FILTER_FORWARD_STATUS_BACK(outlink, inlink);

  while ((ret = ff_inlink_consume_frame(inlink, &frame)) > 0) {
    ret = mkmr_channel_write(s->channel, frame);
    av_frame_free(&frame);
    if (ret < 0) return ret;
  }
  if (ret >= 0 && ff_inlink_acknowledge_status(inlink, &status, &pts)) ret = mkmr_channel_write(s->channel, NULL);
  while (ret >= 0 && (ret = mkmr_channel_read(s->channel, &frame)) > 0) {
    s->next_pts = frame->pts + 1;
    ret = ff_filter_frame(outlink, frame);
  }
  if (ret == AVERROR_EOF) {
    ff_outlink_set_status(outlink, AVERROR_EOF, s->next_pts);
    return 0;
  }
  if (ret < 0) return ret;
  FF_FILTER_FORWARD_WANTED(outlink, inlink);
  return 0;
}

static const AVFilterPad inputs[] = {
    {.name = "default", .type = AVMEDIA_TYPE_VIDEO},
};

static const AVFilterPad outputs[] = {
    {.name = "default", .type = AVMEDIA_TYPE_VIDEO, .config_props = config_output},
};

const FILTER_TYPE ff_vf_mkmrchannel = {
    .PUBLIC(name) = "mkmrchannel",
    .PUBLIC(description) = "Damage a broadcast as a noisy link would.",
    .PUBLIC(priv_class) = &mkmrchannel_class,
    .priv_size = sizeof(ChannelContext),
    .init = init,
    .uninit = uninit,
    .activate = activate,
    FILTER_INPUTS(inputs),
    FILTER_OUTPUTS(outputs),
    FILTER_QUERY_FUNC(query_formats),
};
