/* libmkmr for C, and for the languages that bind to C. It is a research cipher that nobody has audited.
 *
 * A function that can fail returns null, or an error for the caller to free. It then leaves its outputs as they were.
 * No exception leaves any of them. Use a handle from one thread at a time. The functions that free take null.
 *
 * Options are one string, "name=value:name=value", which may be null. An unknown name is an error. A backslash
 * makes the next character part of the value. */

#ifndef MKMR_MKMR_H
#define MKMR_MKMR_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

typedef struct mkmr_error mkmr_error;
typedef struct mkmr_key mkmr_key;
typedef struct mkmr_encryptor mkmr_encryptor;
typedef struct mkmr_decryptor mkmr_decryptor;
typedef struct mkmr_guide mkmr_guide;
typedef struct mkmr_channel mkmr_channel;

/* Memory of the library's. It lasts until the next call with the same handle. */
typedef struct mkmr_bytes {
  const uint8_t* data;
  size_t size;
} mkmr_bytes;

/* The cause, and what to do, which may be empty. Neither holds a key. */
const char* mkmr_error_message(const mkmr_error* error);
const char* mkmr_error_hint(const mkmr_error* error);
void mkmr_error_free(mkmr_error* error);

/* Keys */

enum { MKMR_FINGERPRINT_SIZE = 33, MKMR_KEY_TEXT_SIZE = 128 };

mkmr_error* mkmr_key_generate(mkmr_key** key);
mkmr_error* mkmr_key_load(const char* path, mkmr_key** key);
/* Takes the content of a key file, in any of its spellings. */
mkmr_error* mkmr_key_parse(const uint8_t* content, size_t size, mkmr_key** key);
/* Creates a file with mode 0600, and fails if it exists. */
mkmr_error* mkmr_key_save(const mkmr_key* key, const char* path);
/* Both write a string. The fingerprint is safe to show, and the text is the secret. */
mkmr_error* mkmr_key_fingerprint(const mkmr_key* key, char fingerprint[MKMR_FINGERPRINT_SIZE]);
mkmr_error* mkmr_key_text(const mkmr_key* key, char text[MKMR_KEY_TEXT_SIZE]);
/* Wipes it. */
void mkmr_key_free(mkmr_key* key);

/* Records */

enum { MKMR_RECORD_KEY = 1 }; /* a receiver can start here; the other flags are the application's */

/* A frame, a packet or any other message. */
typedef struct mkmr_record {
  int64_t pts;
  int64_t dts;
  int64_t duration;
  uint32_t flags;
  mkmr_bytes bytes;
} mkmr_record;

/* Encrypting */

/* A Broadcaster of mkmr/broadcaster.hpp, which says more. It keeps copies of the keys, of which there may be none. A
 * recipient's number is the index of their key. The options are:
 *   profile        air (the default), exact or paper
 *   share          1 sends each track once for all its recipients
 *   fec            percent of parity
 *   fec_code       sliding or block; by default sliding for air
 *   threads        1 by default, and 0 for one on each core
 *   live           1 if records are written as they happen; then call mkmr_encryptor_poll()
 *   max_delay      seconds that a record may wait for that call to send it, 0.1 by default
 *   constant_rate  bits of cells a second, which only that call sends
 *   link_rate      live, the bits a second that this call fills with parity, counting the headers of IP and UDP */
mkmr_error* mkmr_encryptor_new(const mkmr_key* const* keys, size_t count, const char* options,
                               mkmr_encryptor** encryptor);
/* These six changes take effect together, with the next call that writes or gives bytes. */
mkmr_error* mkmr_encryptor_add_recipient(mkmr_encryptor* encryptor, const mkmr_key* key, size_t* recipient);
mkmr_error* mkmr_encryptor_remove_recipient(mkmr_encryptor* encryptor, size_t recipient);
/* Tracks count from 0. For media, the description is the JSON of docs/reference/format.md. */
mkmr_error* mkmr_encryptor_add_track(mkmr_encryptor* encryptor, const size_t* recipients, size_t count,
                                     const char* description, size_t* track);
/* `until` is null, or has for each recipient the microseconds since 1970 at which their access ends. */
mkmr_error* mkmr_encryptor_set_recipients(mkmr_encryptor* encryptor, size_t track, const size_t* recipients,
                                          const int64_t* until, size_t count);
mkmr_error* mkmr_encryptor_change_track(mkmr_encryptor* encryptor, size_t track, const char* description);
mkmr_error* mkmr_encryptor_remove_track(mkmr_encryptor* encryptor, size_t track);
/* Queues a copy of a record. Queue one for each track, then encrypt. */
mkmr_error* mkmr_encryptor_write(mkmr_encryptor* encryptor, size_t track, const mkmr_record* record);
/* Each gives the next bytes of the broadcast: the full segments, all that is queued, or all and the end mark. */
mkmr_error* mkmr_encryptor_encrypt(mkmr_encryptor* encryptor, mkmr_bytes* output);
mkmr_error* mkmr_encryptor_flush(mkmr_encryptor* encryptor, mkmr_bytes* output);
mkmr_error* mkmr_encryptor_finish(mkmr_encryptor* encryptor, mkmr_bytes* output);
/* Gives the bytes that are due, and the time by which to call it again. Times are seconds from any start. Live, go on
 * calling it after mkmr_encryptor_finish() until is_finished. */
mkmr_error* mkmr_encryptor_poll(mkmr_encryptor* encryptor, double now, mkmr_bytes* output, double* deadline);
/* By its name: is_settled, is_finished or drops. */
mkmr_error* mkmr_encryptor_statistic(const mkmr_encryptor* encryptor, const char* name, int64_t* value);
void mkmr_encryptor_free(mkmr_encryptor* encryptor);

/* Decrypting */

/* Bytes of a record that were lost. They read as zero. */
typedef struct mkmr_gap {
  size_t offset;
  size_t size;
} mkmr_gap;

/* The library makes these, and may add members at the end. */
typedef struct mkmr_delivery {
  uint64_t run;              /* changes when the sender restarts or changes its recipients */
  uint64_t timeline;         /* changes where the timestamps start anew */
  uint64_t number;           /* counts the track's records in the run, so a jump shows whole records lost */
  const mkmr_record* record; /* null for the news that the tracks have changed */
  size_t track;              /* among this recipient's */
  const mkmr_gap* gaps;
  size_t gap_count;
  const char* const* descriptions; /* of all tracks */
  size_t track_count;
  const char* run_id; /* as mkmr_decryptor_run() gave it when this came */
} mkmr_delivery;

/* The options are those of DecryptorOptions in mkmr/decryptor.hpp: threads, strict, reorder, foreign_limit, max_age in
 * seconds, run and late_join, and fec_wait for its parity_wait. With channel=NAME or first_channel=1 it takes only that
 * channel. */
mkmr_error* mkmr_decryptor_new(const mkmr_key* key, const char* options, mkmr_decryptor** decryptor);
/* Takes the next bytes of a broadcast, bare or in MPEG-TS, from any place on and in pieces of any size. */
mkmr_error* mkmr_decryptor_push(mkmr_decryptor* decryptor, const uint8_t* bytes, size_t size);
/* Stops waiting for segments that may only be late. While a live link is silent, push no bytes instead, ten times a
 * second: parity then keeps its time. */
mkmr_error* mkmr_decryptor_flush(mkmr_decryptor* decryptor);
/* Says that no more bytes will come. */
mkmr_error* mkmr_decryptor_finish(mkmr_decryptor* decryptor);
/* Call it after each of those three until it gives null. All that it gives is authentic, and lasts until its next call.
 * Once the good records are out, it fails if the bytes are no broadcast or the key is not in it. */
mkmr_error* mkmr_decryptor_next(mkmr_decryptor* decryptor, const mkmr_delivery** delivery);
/* A member of Statistics in mkmr/decryptor.hpp, by its name, or else has_loss or is_revoked. What is not known is -1.
 */
mkmr_error* mkmr_decryptor_statistic(const mkmr_decryptor* decryptor, const char* name, int64_t* value);
/* The identifier of the latest run, or an empty string. It lasts until the next bytes. */
const char* mkmr_decryptor_run(const mkmr_decryptor* decryptor);
/* The name of one of the key's channels that have come so far, or null after the last. It lasts until the next call. */
mkmr_error* mkmr_decryptor_channel(mkmr_decryptor* decryptor, size_t index, const char** name);
void mkmr_decryptor_free(mkmr_decryptor* decryptor);

/* What to fetch of a split broadcast: a Guide of mkmr/split.hpp, which says more */

typedef struct mkmr_programme {
  uint32_t number;
  int is_wanted;       /* it is chosen, or may be while its name is not known */
  const char* channel; /* null until the start of a segment has told it */
} mkmr_programme;

/* The salt is 16 bytes. The options are channel and first_channel, as for the decryptor that gets the files. */
mkmr_error* mkmr_guide_new(const mkmr_key* key, const uint8_t* salt, const char* options, mkmr_guide** guide);
mkmr_error* mkmr_guide_bucket(const mkmr_guide* guide, size_t buckets, size_t* bucket);
mkmr_error* mkmr_guide_read_grants(mkmr_guide* guide, uint64_t first_cell, const uint8_t* bytes, size_t size,
                                   int* is_whole);
mkmr_error* mkmr_guide_read_start(mkmr_guide* guide, uint32_t programme, const uint8_t* bytes, size_t size);
/* The key's, in rising order. They last until the next call. */
mkmr_error* mkmr_guide_programmes(mkmr_guide* guide, const mkmr_programme** programmes, size_t* count);
void mkmr_guide_free(mkmr_guide* guide);

/* The simulator of a noisy link, for any bytes */

/* The options are those of 'mkmr channel': ber or snr, burst, burst_length, loss, loss_burst, reorder, duplicate,
 * datagram and seed. With log=1 it keeps a log. The trace is the content of such a log or of a loss pattern, or null.
 */
mkmr_error* mkmr_channel_new(const char* options, const mkmr_bytes* trace, mkmr_channel** channel);
/* Both give what arrives. */
mkmr_error* mkmr_channel_pass(mkmr_channel* channel, const uint8_t* bytes, size_t size, mkmr_bytes* output);
mkmr_error* mkmr_channel_finish(mkmr_channel* channel, mkmr_bytes* output);
/* As CSV, of the datagrams that have ended. */
mkmr_error* mkmr_channel_log(const mkmr_channel* channel, mkmr_bytes* log);
/* A member of ChannelCounts in mkmr/channel.hpp, by its name. */
mkmr_error* mkmr_channel_statistic(const mkmr_channel* channel, const char* name, int64_t* value);
void mkmr_channel_free(mkmr_channel* channel);

/* One segment in the paper's form */

/* Matrices have their rows one after another. The library makes these, and may add members at the end. */
typedef struct mkmr_matrices {
  uint64_t segment;
  size_t dimension;
  size_t columns;
  const int64_t* ciphertext; /* dimension x columns */
  size_t row_count;
  const int64_t* rows; /* the numbers of those that the key owns */
  const int64_t* keys; /* row_count x dimension, and as secret as the key */
} mkmr_matrices;

/* Of the segment with this number, or if that is negative, of the first in which the key has rows. */
mkmr_error* mkmr_matrices_new(const uint8_t* broadcast, size_t size, const mkmr_key* key, int64_t segment,
                              const mkmr_matrices** matrices);
void mkmr_matrices_free(const mkmr_matrices* matrices);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

#endif /* MKMR_MKMR_H */
