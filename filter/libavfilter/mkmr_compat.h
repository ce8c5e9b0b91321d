/* What the filters share of libavfilter's private API, which differs between FFmpeg 5.1 and 8.1. */

#ifndef AVFILTER_MKMR_COMPAT_H
#define AVFILTER_MKMR_COMPAT_H

#include "libavfilter/avfilter.h"
#include "libavfilter/filters.h"
#include "libavfilter/formats.h"
#include "libavfilter/version.h"
#include "libavutil/avstring.h"
#include "libavutil/mem.h"
#include "libavutil/opt.h"
#include "libavutil/pixdesc.h"

#if __has_include("libavfilter/internal.h") && LIBAVFILTER_VERSION_INT < AV_VERSION_INT(10, 4, 100)
#include "libavfilter/internal.h"
#define LINK_FRAME_RATE(link) ((link)->frame_rate)
#else
#define LINK_FRAME_RATE(link) (ff_filter_link(link)->frame_rate)
#endif

#if LIBAVUTIL_VERSION_MAJOR >= 58
#define FRAME_DURATION(frame) ((frame)->duration)
#else
#define FRAME_DURATION(frame) ((frame)->pkt_duration)
#endif

#if LIBAVFILTER_VERSION_MAJOR >= 11
#define FILTER_TYPE FFFilter
#define PUBLIC(field) p.field
#else
#define FILTER_TYPE AVFilter
#define PUBLIC(field) field
#endif

#define FOREVER 1e15

/* Lists that are left unset would be shared between all links, and so force conversions. */
static inline int allow_any_colours(AVFilterFormatsConfig* config) {
#if LIBAVFILTER_VERSION_MAJOR >= 10
  int ret = ff_formats_ref(ff_all_color_spaces(), &config->color_spaces);
  return ret < 0 ? ret : ff_formats_ref(ff_all_color_ranges(), &config->color_ranges);
#else
  (void)config;
  return 0;
#endif
}

static inline int share_colours(AVFilterFormatsConfig* config, const AVFilterFormatsConfig* other) {
#if LIBAVFILTER_VERSION_MAJOR >= 10
  int ret = ff_formats_ref(other->color_spaces, &config->color_spaces);
  return ret < 0 ? ret : ff_formats_ref(other->color_ranges, &config->color_ranges);
#else
  (void)config, (void)other;
  return 0;
#endif
}

static inline int allow_any_format(AVFilterLink* inlink) {
  AVFilterFormatsConfig* config = &inlink->outcfg;
  int ret;

  if (inlink->type == AVMEDIA_TYPE_VIDEO) {
    ret = ff_formats_ref(ff_formats_pixdesc_filter(0, AV_PIX_FMT_FLAG_HWACCEL), &config->formats);
    return ret < 0 ? ret : allow_any_colours(config);
  }
  ret = ff_formats_ref(ff_all_formats(AVMEDIA_TYPE_AUDIO), &config->formats);
  if (ret >= 0) ret = ff_formats_ref(ff_all_samplerates(), &config->samplerates);
  return ret < 0 ? ret : ff_channel_layouts_ref(ff_all_channel_counts(), &config->channel_layouts);
}

/* A carrier is rgba, unless the filters after it take only planes. That is known once they have agreed among each
 * other, so the first call asks for another. */
static inline int offer_carrier(AVFilterLink* outlink, int is_first_call) {
  const AVFilterFormats* taken = outlink->outcfg.formats;
  int planes = 0;
  int packed = 0;

  if (is_first_call) {
    const int ret = allow_any_colours(&outlink->incfg);
    return ret < 0 ? ret : AVERROR(EAGAIN);
  }
  for (unsigned i = 0; taken && i < taken->nb_formats; i++) {
    const int format = taken->formats[i];
    planes |= format == AV_PIX_FMT_GBRAP;
    packed |= format == AV_PIX_FMT_RGBA || format == AV_PIX_FMT_BGRA;
  }
  return ff_formats_ref(ff_make_formats_list_singleton(planes && !packed ? AV_PIX_FMT_GBRAP : AV_PIX_FMT_RGBA),
                        &outlink->incfg.formats);
}

#endif /* AVFILTER_MKMR_COMPAT_H */
