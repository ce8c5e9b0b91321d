/* What differs in libavfilter's private API between FFmpeg 5.1 and 8.1. */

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

#endif /* AVFILTER_MKMR_COMPAT_H */
