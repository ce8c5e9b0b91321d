/* The C API between the shim and the rest of the muxer and the demuxer. It is private: both sides are built together.
 * Functions log their own errors, and return an AVERROR code. */

#ifndef MKMR_FORMATS_API_H
#define MKMR_FORMATS_API_H

#ifdef __cplusplus
extern "C" {
#endif

#include <libavformat/avformat.h>

/* Options of links and containers reach a format only if it has them, so ours take all of these as text. They have no
 * flags, which keeps them out of the help. */
enum { MKMR_MOST_PASSED = 1024 };

/* Times are in microseconds, and a negative value stands for an option that is not given. */
struct MkmrMuxerContext {
  const AVClass* av_class;
  int carrier;
  char* keys;
  char* list;
  int profile;
  int fec;
  int fec_code;
  int64_t link_rate;
  int share;
  int split;
  int64_t max_delay;
  int64_t constant_rate;
  char* form;
  int64_t hls_window;
  int live;
  int reconnect;
  int64_t timeout;
  int overwrite;
  int threads;
  char* passed[MKMR_MOST_PASSED];
  struct MkmrMuxer* muxer;
};

int mkmr_write_header(AVFormatContext* s);
int mkmr_write_packet(AVFormatContext* s, AVPacket* packet);
int mkmr_write_trailer(AVFormatContext* s);
void mkmr_write_close(AVFormatContext* s);
/* For each output of the program, before its header and before its trailer. */
void mkmr_strip_carriers(AVFormatContext* s);
int mkmr_write_last_frames(AVFormatContext* s);
/* For each input of the program, once its streams are known. */
int mkmr_note_input(AVFormatContext* s);

struct MkmrDemuxerContext {
  const AVClass* av_class;
  int carrier;
  char* key;
  char* channel;
  int first_channel;
  int live;
  int64_t max_age;
  int64_t fec_wait;
  char* run;
  int strict;
  int conceal;
  int64_t wait;
  int64_t timeout;
  int threads;
  char* passed[MKMR_MOST_PASSED];
  struct MkmrDemuxer* demuxer;
};

int mkmr_read_probe(const AVProbeData* probe);
int mkmr_read_header(AVFormatContext* s);
int mkmr_read_packet(AVFormatContext* s, AVPacket* packet);
int mkmr_read_seek(AVFormatContext* s, int stream, int64_t time, int flags);
int mkmr_read_close(AVFormatContext* s);

/* For a libavformat that the shim cannot serve. It ends the program if that needs the formats. */
void mkmr_refuse_version(unsigned found);

#ifdef __cplusplus
}
#endif

#endif /* MKMR_FORMATS_API_H */
