/* The C API between the shim in libavfilter and the rest of mkmr. It is private: both sides are built together.
 * Functions log their own errors and return an AVERROR code, and after one error they all return it. */

#ifndef AVFILTER_MKMR_API_H
#define AVFILTER_MKMR_API_H

#ifdef __cplusplus
extern "C" {
#endif

#include <libavfilter/avfilter.h>

struct MkmrEncOptions {
  char* video_keys;
  char* audio_keys;
  int profile; /* -1 for exact, or with share for air */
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
  int64_t constant_rate;
  int share;
};

struct MkmrEnc;

int mkmr_enc_open(struct MkmrEnc** enc, AVFilterContext* ctx, const struct MkmrEncOptions* options, int* nb_video,
                  int* nb_audio);
void mkmr_enc_close(struct MkmrEnc** enc);
/* Once for each input in turn, when the links are configured. */
int mkmr_enc_describe_input(struct MkmrEnc* enc, int input, AVRational frame_rate, int threads);
int mkmr_enc_describe_carrier(struct MkmrEnc* enc, int* width, int* height, int* frame_rate);
int mkmr_enc_write(struct MkmrEnc* enc, int input, const AVFrame* frame);
int mkmr_enc_end_input(struct MkmrEnc* enc, int input);
/* Takes "INPUT FILE" or "INPUT -". An error here changes nothing, and does not last. */
int mkmr_enc_change_key(struct MkmrEnc* enc, const char* argument);
/* Returns 1 with a carrier frame, 0 with the input to ask for more, or AVERROR_EOF. */
int mkmr_enc_read(struct MkmrEnc* enc, AVFrame** frame, int* wanted_input);

struct MkmrDecOptions {
  char* key;
  char* video;
  char* audio;
  char* probe;
  int decoder;
  int on_error;
  int reorder;
  int64_t max_age; /* negative for no limit */
  char* run;
  int live;
  int conceal; /* -1 as suits the profile */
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
