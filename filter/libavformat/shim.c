/* Adds the muxer and the demuxer to the system's libavformat, from a preloaded library. */

#define _GNU_SOURCE
#include <dlfcn.h>
#include <libavutil/opt.h>
#include <stdlib.h>
#include <string.h>

#include "filter/libavformat/formats_api.h"

/* Formats have private members after the public ones: outputs from FFmpeg 6.0, and inputs from 7.0. Those that are left
 * null here are in `unused`, which is longer than in any known version. */
#if LIBAVFORMAT_VERSION_MAJOR >= 60
typedef struct {
  AVOutputFormat p;
  int priv_data_size;
  int flags_internal;
  int (*write_header)(AVFormatContext*);
  int (*write_packet)(AVFormatContext*, AVPacket*);
  int (*write_trailer)(AVFormatContext*);
  void* before_deinit[7];
  void (*deinit)(AVFormatContext*);
  void* unused[8];
} Muxer;
#define MUXER(field) p.field
#else
typedef AVOutputFormat Muxer;
#define MUXER(field) field
#endif

#if LIBAVFORMAT_VERSION_MAJOR >= 61
typedef struct {
  AVInputFormat p;
  int raw_codec_id;
  int priv_data_size;
  int flags_internal;
  int (*read_probe)(const AVProbeData*);
  int (*read_header)(AVFormatContext*);
  int (*read_packet)(AVFormatContext*, AVPacket*);
  int (*read_close)(AVFormatContext*);
  int (*read_seek)(AVFormatContext*, int, int64_t, int);
  void* unused[12];
} Demuxer;
#define DEMUXER(field) p.field
#else
typedef AVInputFormat Demuxer;
#define DEMUXER(field) field
#endif

/* Those of FFmpeg 5.1, 6.0, 6.1, 7.0, 7.1, 8.0 and 8.1. A release keeps its minor version, and any other may differ. */
static int is_known(unsigned version) {
  static const unsigned known[][2] = {{59, 27}, {60, 3}, {60, 16}, {61, 1}, {61, 7}, {62, 3}, {62, 12}};
  for (size_t i = 0; i < sizeof known / sizeof *known; i++) {
    if (AV_VERSION_MAJOR(version) == known[i][0] && AV_VERSION_MINOR(version) == known[i][1])
      return known[i][0] == LIBAVFORMAT_VERSION_MAJOR;
  }
  return 0;
}

#define FOREVER 1e15
/* clang-format off */
#define OFFSET(field) offsetof(struct MkmrMuxerContext, field)
#define E AV_OPT_FLAG_ENCODING_PARAM
static const AVOption own_muxer_options[] = {
  {"mkmr_keys", "key files and their streams, such as 'alice.key=v:0,a:0|bob.key'; a key without streams gets all", OFFSET(keys), AV_OPT_TYPE_STRING, {.str = ""}, 0, 0, E, NULL},
  {"mkmr_list", "a file with a key and its streams on each line, or a table with the columns key and map", OFFSET(list), AV_OPT_TYPE_STRING, {.str = ""}, 0, 0, E, NULL},
  {"mkmr_carrier", "write the carrier of mkmrenc or mkmrchannel, which needs no key", OFFSET(carrier), AV_OPT_TYPE_BOOL, {.i64 = 0}, 0, 1, E, NULL},
  {"mkmr_profile", "parameters of the scheme", OFFSET(profile), AV_OPT_TYPE_INT, {.i64 = -1}, -1, 3, E, "profile"},
    {"auto", "air", 0, AV_OPT_TYPE_CONST, {.i64 = -1}, 0, 0, E, "profile"},
    {"exact", "rests on plain LWE", 0, AV_OPT_TYPE_CONST, {.i64 = 0}, 0, 0, E, "profile"},
    {"paper", "the scheme as published, for rawvideo and PCM", 0, AV_OPT_TYPE_CONST, {.i64 = 1}, 0, 0, E, "profile"},
    {"air", "small cells: the smallest and fastest, and a loss costs least; assumes Ring-LWE", 0, AV_OPT_TYPE_CONST, {.i64 = 3}, 0, 0, E, "profile"},
  {"mkmr_fec", "percent of parity to add; 30 survives 10% packet loss, or 5% with the block code", OFFSET(fec), AV_OPT_TYPE_INT, {.i64 = 0}, 0, 100, E, NULL},
  {"mkmr_fec_code", "the code of the parity", OFFSET(fec_code), AV_OPT_TYPE_INT, {.i64 = 0}, 0, 2, E, "fec_code"},
    {"auto", "as suits the profile and the rate", 0, AV_OPT_TYPE_CONST, {.i64 = 0}, 0, 0, E, "fec_code"},
    {"sliding", "adds its percentage at any delay; for air", 0, AV_OPT_TYPE_CONST, {.i64 = 1}, 0, 0, E, "fec_code"},
    {"block", "less work at high rates", 0, AV_OPT_TYPE_CONST, {.i64 = 2}, 0, 0, E, "fec_code"},
  {"mkmr_link_rate", "keep to this bit rate with the headers of IP and UDP, and fill it with parity", OFFSET(link_rate), AV_OPT_TYPE_INT64, {.i64 = 0}, 0, 1e10, E, NULL},
  {"mkmr_share", "send each stream once for all who get it", OFFSET(share), AV_OPT_TYPE_BOOL, {.i64 = 0}, 0, 1, E, NULL},
  {"mkmr_split", "share, and write HLS in which a viewer fetches only their own channel and grant", OFFSET(split), AV_OPT_TYPE_BOOL, {.i64 = 0}, 0, 1, E, NULL},
  {"mkmr_max_delay", "how long data may wait to fill a segment", OFFSET(max_delay), AV_OPT_TYPE_DURATION, {.i64 = 100000}, 0, 3600000000, E, NULL},
  {"mkmr_constant_rate", "send cells at this bit rate, whatever the media needs", OFFSET(constant_rate), AV_OPT_TYPE_INT64, {.i64 = 0}, 0, 1e10, E, NULL},
  {"mkmr_form", "bare, mpegts, hls, nut, matroska or mov, whatever the name", OFFSET(form), AV_OPT_TYPE_STRING, {.str = ""}, 0, 0, E, NULL},
  {"mkmr_hls_window", "how much a playlist keeps, or 0 for all (default: 60 s live, else all)", OFFSET(hls_window), AV_OPT_TYPE_DURATION, {.i64 = -1}, -1, FOREVER, E, NULL},
  {"mkmr_live", "send by the clock, with low delay", OFFSET(live), AV_OPT_TYPE_BOOL, {.i64 = -1}, -1, 1, E, NULL},
  {"mkmr_reconnect", "open a failed link again, for as long as it takes", OFFSET(reconnect), AV_OPT_TYPE_BOOL, {.i64 = 0}, 0, 1, E, NULL},
  {"mkmr_timeout", "how long a network peer may be silent, or 0 for ever (default: 10 s)", OFFSET(timeout), AV_OPT_TYPE_DURATION, {.i64 = -1}, -1, FOREVER, E, NULL},
  {"mkmr_overwrite", "replace a file that exists, as -y asks", OFFSET(overwrite), AV_OPT_TYPE_BOOL, {.i64 = 0}, 0, 1, E, NULL},
  {"mkmr_threads", "threads for the cipher, or 0 for one on each core", OFFSET(threads), AV_OPT_TYPE_INT, {.i64 = 0}, 0, 64, E, NULL},
  {0},
};
#undef OFFSET

#define OFFSET(field) offsetof(struct MkmrDemuxerContext, field)
#define D AV_OPT_FLAG_DECODING_PARAM
static const AVOption own_demuxer_options[] = {
  {"mkmr_key", "the recipient's key file", OFFSET(key), AV_OPT_TYPE_STRING, {.str = ""}, 0, 0, D, NULL},
  {"mkmr_channel", "take only the channel with this name", OFFSET(channel), AV_OPT_TYPE_STRING, {.str = ""}, 0, 0, D, NULL},
  {"mkmr_first_channel", "without a name, take only the first of the key's channels", OFFSET(first_channel), AV_OPT_TYPE_BOOL, {.i64 = 0}, 0, 1, D, NULL},
  {"mkmr_carrier", "give the broadcast as a carrier, for mkmrdec or mkmrchannel", OFFSET(carrier), AV_OPT_TYPE_BOOL, {.i64 = 0}, 0, 1, D, NULL},
  {"mkmr_live", "wait for the sender and the key, reconnect, and join late without loss", OFFSET(live), AV_OPT_TYPE_BOOL, {.i64 = -1}, -1, 1, D, NULL},
  {"mkmr_max_age", "refuse what was sent longer ago, or has no clock", OFFSET(max_age), AV_OPT_TYPE_DURATION, {.i64 = -1}, -1, 1e16, D, NULL},
  {"mkmr_fec_wait", "how long to wait for sliding parity after a loss (default: 1 s live, else no limit)", OFFSET(fec_wait), AV_OPT_TYPE_DURATION, {.i64 = -1}, -1, FOREVER, D, NULL},
  {"mkmr_run", "accept only the run with this identifier, and those that continue it", OFFSET(run), AV_OPT_TYPE_STRING, {.str = ""}, 0, 0, D, NULL},
  {"mkmr_strict", "fail at the first loss, and at a run older than the last", OFFSET(strict), AV_OPT_TYPE_BOOL, {.i64 = 0}, 0, 1, D, NULL},
  {"mkmr_conceal", "what becomes of a packet with holes", OFFSET(conceal), AV_OPT_TYPE_INT, {.i64 = -1}, -1, 1, D, "conceal"},
    {"auto", "decode for air, or else hold", 0, AV_OPT_TYPE_CONST, {.i64 = -1}, 0, 0, D, "conceal"},
    {"decode", "hand it on, flagged as corrupt", 0, AV_OPT_TYPE_CONST, {.i64 = 0}, 0, 0, D, "conceal"},
    {"hold", "drop it, and the pictures up to the next key frame", 0, AV_OPT_TYPE_CONST, {.i64 = 1}, 0, 0, D, "conceal"},
  {"mkmr_wait", "how long a network sender may take to come back (default: 5 s, or live for ever)", OFFSET(wait), AV_OPT_TYPE_DURATION, {.i64 = -1}, -1, FOREVER, D, NULL},
  {"mkmr_timeout", "how long a network peer may be silent, or 0 for ever (default: 10 s)", OFFSET(timeout), AV_OPT_TYPE_DURATION, {.i64 = -1}, -1, FOREVER, D, NULL},
  {"mkmr_threads", "threads for the cipher, or 0 for one on each core", OFFSET(threads), AV_OPT_TYPE_INT, {.i64 = 0}, 0, 64, D, NULL},
  {0},
};
/* clang-format on */

static AVOption muxer_options[MKMR_MOST_PASSED];
static AVOption demuxer_options[MKMR_MOST_PASSED];

/* Adds the options that the table has not yet, as text at that offset. */
static void pass_on(AVOption* table, size_t offset, const AVOption* options) {
  for (; options && options->name; options++) {
    size_t at = 0;
    while (table[at].name && (table[at].type == AV_OPT_TYPE_CONST || strcmp(table[at].name, options->name) != 0)) at++;
    if (table[at].name || options->type == AV_OPT_TYPE_CONST || at + 1 == MKMR_MOST_PASSED) continue;
    table[at] =
        (AVOption){.name = options->name, .offset = (int)(offset + at * sizeof(char*)), .type = AV_OPT_TYPE_STRING};
  }
}

static void list_options(void) {
  static const AVOption of_all_links[] = {{.name = "rw_timeout", .type = AV_OPT_TYPE_INT64}, {0}};
  static const char* const containers[] = {"mpegts", "hls", "nut", "matroska", "mov"};
  const size_t in_muxer = offsetof(struct MkmrMuxerContext, passed);
  const size_t in_demuxer = offsetof(struct MkmrDemuxerContext, passed);
  if (muxer_options[0].name) return;
  memcpy(muxer_options, own_muxer_options, sizeof own_muxer_options);
  memcpy(demuxer_options, own_demuxer_options, sizeof own_demuxer_options);
  for (int writes = 0; writes < 2; writes++) {
    AVOption* const table = writes ? muxer_options : demuxer_options;
    void* place = NULL;
    pass_on(table, writes ? in_muxer : in_demuxer, of_all_links);
    for (const char* name; (name = avio_enum_protocols(&place, writes));) {
      const AVClass* const owner = avio_protocol_get_class(name);
      if (owner) pass_on(table, writes ? in_muxer : in_demuxer, owner->option);
    }
  }
  for (size_t i = 0; i < sizeof containers / sizeof *containers; i++) {
    const AVOutputFormat* const format = av_guess_format(containers[i], NULL, NULL);
    if (format && format->priv_class) pass_on(muxer_options, in_muxer, format->priv_class->option);
  }
}

static const AVClass muxer_class = {
    .class_name = "mkmr muxer",
    .item_name = av_default_item_name,
    .option = muxer_options,
    .version = LIBAVUTIL_VERSION_INT,
};

static const AVClass demuxer_class = {
    .class_name = "mkmr demuxer",
    .item_name = av_default_item_name,
    .option = demuxer_options,
    .version = LIBAVUTIL_VERSION_INT,
};

/* Both open their own files and links, to pace datagrams, follow playlists and outlast a peer. */
static const Muxer muxer = {
    .MUXER(name) = "mkmr",
    .MUXER(long_name) = "mkmr encrypted broadcast",
    .MUXER(extensions) = "mkmr",
    .MUXER(audio_codec) = AV_CODEC_ID_AAC,
    .MUXER(video_codec) = AV_CODEC_ID_H264,
    .MUXER(subtitle_codec) = AV_CODEC_ID_ASS,
    .MUXER(flags) = AVFMT_NOFILE | AVFMT_GLOBALHEADER | AVFMT_VARIABLE_FPS | AVFMT_TS_NEGATIVE | AVFMT_TS_NONSTRICT,
    .MUXER(priv_class) = &muxer_class,
    .priv_data_size = sizeof(struct MkmrMuxerContext),
    .write_header = mkmr_write_header,
    .write_packet = mkmr_write_packet,
    .write_trailer = mkmr_write_trailer,
    .deinit = mkmr_write_close,
};

static const Demuxer demuxer = {
    .DEMUXER(name) = "mkmr",
    .DEMUXER(long_name) = "mkmr encrypted broadcast",
    .DEMUXER(flags) = AVFMT_NOFILE | AVFMT_NO_BYTE_SEEK | AVFMT_NOBINSEARCH | AVFMT_NOGENSEARCH | AVFMT_SEEK_TO_PTS,
    .DEMUXER(priv_class) = &demuxer_class,
    .priv_data_size = sizeof(struct MkmrDemuxerContext),
    .read_probe = mkmr_read_probe,
    .read_header = mkmr_read_header,
    .read_packet = mkmr_read_packet,
    .read_close = mkmr_read_close,
    .read_seek = mkmr_read_seek,
};

enum { MOST_DEVICES = 254 };
typedef const void* FormatList[MOST_DEVICES + 2];

static const void** with(const void* const* devices, const void* format, FormatList list) {
  size_t count = 0;
  for (; count < MOST_DEVICES && devices[count]; count++) list[count] = devices[count];
  list[count] = format;
  return list;
}

/* libavdevice hands its formats to libavformat through this function, which keeps only the last lists. The program's
 * libavformat may be another than the one that this library is linked to. */
__attribute__((visibility("default"))) void avpriv_register_devices(const void* const* outputs,
                                                                    const void* const* inputs) {
  static FormatList all_outputs;
  static FormatList all_inputs;
  void (*const next)(const void* const*, const void* const*) = dlsym(RTLD_NEXT, "avpriv_register_devices");
  unsigned (*const version)(void) = dlsym(RTLD_NEXT, "avformat_version");

  if (is_known(version())) {
    list_options();
    next(with(outputs, &muxer, all_outputs), with(inputs, &demuxer, all_inputs));
  } else {
    mkmr_refuse_version(version());
    next(outputs, inputs);
  }
}

__attribute__((visibility("default"))) int avformat_find_stream_info(AVFormatContext* ic, AVDictionary** options) {
  int (*const next)(AVFormatContext*, AVDictionary**) = dlsym(RTLD_NEXT, "avformat_find_stream_info");
  const int status = next(ic, options);
  return status < 0 ? status : mkmr_note_input(ic);
}

__attribute__((visibility("default"))) int avformat_write_header(AVFormatContext* s, AVDictionary** options) {
  int (*const next)(AVFormatContext*, AVDictionary**) = dlsym(RTLD_NEXT, "avformat_write_header");
  mkmr_strip_carriers(s);
  return next(s, options);
}

__attribute__((visibility("default"))) int av_write_trailer(AVFormatContext* s) {
  int (*const next)(AVFormatContext*) = dlsym(RTLD_NEXT, "av_write_trailer");
  const int status = mkmr_write_last_frames(s);
  const int trailer = next(s);
  return status < 0 ? status : trailer;
}
