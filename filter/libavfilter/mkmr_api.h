/* The C API between the shim in libavfilter and the rest of mkmr. It is private: both sides are built together.
 * Functions log their own errors and return an AVERROR code, and after one error they all return it. */

#ifndef AVFILTER_MKMR_API_H
#define AVFILTER_MKMR_API_H

#ifdef __cplusplus
extern "C" {
#endif

#include <libavfilter/avfilter.h>

struct MkmrEncOptions {
  char* video;
  char* audio;
  char* list;
  int profile; /* -1 for the default */
  int64_t max_delay;
  int check;
  char* video_codecs;
  char* audio_codecs;
  char* video_bit_rates;
  char* audio_bit_rates;
  char* video_options;
  char* audio_options;
  int live; /* -1 to go by the launcher */
  int fec;
  int fec_code;
  int64_t link_rate;
  int64_t constant_rate;
  int share;
  int split;
  char* channels;
  int64_t start;
  int64_t end; /* this and the next two are negative for no limit */
  int64_t duration;
  int64_t frames;
  int shortest;
};

struct MkmrEnc;

int mkmr_enc_open(struct MkmrEnc** enc, AVFilterContext* ctx, const struct MkmrEncOptions* options, int* nb_video,
                  int* nb_audio);
void mkmr_enc_close(struct MkmrEnc** enc);
/* Once for each input in turn, when the links are configured. */
int mkmr_enc_describe_input(struct MkmrEnc* enc, int input, AVRational frame_rate, int threads);
int mkmr_enc_describe_carrier(struct MkmrEnc* enc, int format, int* width, int* height, int* frame_rate);
/* Returns 1 if the input is past the cut. */
int mkmr_enc_write(struct MkmrEnc* enc, int input, const AVFrame* frame);
int mkmr_enc_end_input(struct MkmrEnc* enc, int input);
int mkmr_enc_end_all(struct MkmrEnc* enc);
/* Takes "INPUT FILE" or "INPUT -". An error here changes nothing, and does not last. */
int mkmr_enc_change_key(struct MkmrEnc* enc, const char* argument);
/* Returns 1 with a carrier frame, 0 with the input to ask for more, or AVERROR_EOF. */
int mkmr_enc_read(struct MkmrEnc* enc, AVFrame** frame, int* wanted_input);

/* For the preloaded formats. It has the mkmrenc before the sink of that name end its broadcast, and returns the sink,
 * or NULL if there is none. */
__attribute__((visibility("default"))) AVFilterContext* avfilter_mkmr_finish(const char* sink);

struct MkmrChannelOptions {
  double bit_error_rate;
  double snr; /* NAN if it is not given */
  double burst_rate;
  int burst_length;
  double loss;
  double loss_burst;
  double reorder;
  double duplicate;
  int datagram;
  int64_t delay;
  int64_t jitter;
  char* trace;
  char* log;
  uint64_t seed;
  int check;
};

struct MkmrChannel;

int mkmr_channel_open(struct MkmrChannel** channel, AVFilterContext* ctx, const struct MkmrChannelOptions* options);
void mkmr_channel_close(struct MkmrChannel** channel);
/* `frame_rate` comes as the input's. */
int mkmr_channel_describe_carrier(struct MkmrChannel* channel, int format, int* width, int* height,
                                  AVRational* frame_rate);
/* A null frame ends the input. */
int mkmr_channel_write(struct MkmrChannel* channel, const AVFrame* frame);
/* Returns 1 with a frame, 0 if it needs input, or AVERROR_EOF. */
int mkmr_channel_read(struct MkmrChannel* channel, AVFrame** frame);

struct MkmrDecOptions {
  char* key;
  char* video;
  char* audio;
  char* probe;
  int decoder;
  int on_error;
  int reorder;      /* -1 as suits the source */
  int64_t max_age;  /* negative for no limit */
  int64_t fec_wait; /* negative as suits the source */
  char* run;
  int live;
  int conceal; /* -1 as suits the profile */
  int outputs; /* 0 for the default */
  int64_t start;
  int64_t end; /* this and the next are negative for no limit */
  int64_t duration;
  int copyts;
  char* channel;
};

struct MkmrOutput {
  enum AVMediaType type;
  int format;
  AVRational time_base;
  int width;
  int height;
  AVRational aspect_ratio;
  AVRational frame_rate;
  int sample_rate;
  const char* layout;
};

struct MkmrDec;

/* Returns the number of outputs. */
int mkmr_dec_open(struct MkmrDec** dec, AVFilterContext* ctx, const struct MkmrDecOptions* options);
void mkmr_dec_close(struct MkmrDec** dec);
/* Once the filters are linked: the input of an mkmrenc before it that the output is to be like, or NULL. */
AVFilterLink* mkmr_dec_original(const struct MkmrDec* dec, int output);
/* When the output is configured. The frame rate is that link's. */
int mkmr_dec_follow(struct MkmrDec* dec, int output, AVRational frame_rate);
/* A video output's size, aspect ratio and frame rate are final only with its first frame. */
struct MkmrOutput mkmr_dec_output(const struct MkmrDec* dec, int output);
/* A null frame ends the input. */
int mkmr_dec_write(struct MkmrDec* dec, const AVFrame* frame, int threads);
/* Returns 1 with a frame and its output, 0 if it needs input, or AVERROR_EOF. */
int mkmr_dec_read(struct MkmrDec* dec, AVFrame** frame, int* output);

#ifdef __cplusplus
}
#endif

#endif /* AVFILTER_MKMR_API_H */
