/* Sends a note to two keys ten times a second, and revokes one of them on air. The time is the program's own, so it
 * need not wait. A real sender passes in that of CLOCK_MONOTONIC, and puts the bytes on a link. */

#include <mkmr/mkmr.h>
#include <stdio.h>
#include <stdlib.h>

enum { ALICE, BOB, VIEWERS };

static mkmr_decryptor* viewers[VIEWERS];
static int notes[VIEWERS];

static void check(mkmr_error* error) {
  if (error == NULL) return;
  (void)fprintf(stderr, "%s\nhint: %s\n", mkmr_error_message(error), mkmr_error_hint(error));
  exit(1);
}

static void deliver(mkmr_bytes bytes) {
  const mkmr_delivery* delivery;
  for (int i = 0; i < VIEWERS; ++i) {
    check(mkmr_decryptor_push(viewers[i], bytes.data, bytes.size));
    for (check(mkmr_decryptor_next(viewers[i], &delivery)); delivery != NULL;
         check(mkmr_decryptor_next(viewers[i], &delivery))) {
      if (delivery->record != NULL) ++notes[i];
    }
  }
}

int main(void) {
  static const char note[] = "on air";
  const size_t both[] = {ALICE, BOB};
  mkmr_key* keys[VIEWERS];
  mkmr_encryptor* encryptor;
  mkmr_bytes bytes;
  size_t track;
  double deadline;

  for (int i = 0; i < VIEWERS; ++i) {
    check(mkmr_key_generate(&keys[i]));
    check(mkmr_decryptor_new(keys[i], NULL, &viewers[i]));
  }
  check(mkmr_encryptor_new((const mkmr_key* const*)keys, VIEWERS, "live=1", &encryptor));
  check(mkmr_encryptor_add_track(encryptor, both, VIEWERS, "notes", &track));

  for (int tenth = 0; tenth < 30; ++tenth) {
    const mkmr_record record = {.pts = tenth, .flags = MKMR_RECORD_KEY, .bytes = {(const uint8_t*)note, sizeof note}};
    if (tenth == 10) check(mkmr_encryptor_remove_recipient(encryptor, BOB));
    check(mkmr_encryptor_write(encryptor, track, &record));
    check(mkmr_encryptor_poll(encryptor, tenth / 10.0, &bytes, &deadline));
    deliver(bytes);
  }
  check(mkmr_encryptor_finish(encryptor, &bytes));
  deliver(bytes);
  printf("Alice has %d notes, and Bob %d\n", notes[ALICE], notes[BOB]);

  mkmr_encryptor_free(encryptor);
  for (int i = 0; i < VIEWERS; ++i) {
    mkmr_decryptor_free(viewers[i]);
    mkmr_key_free(keys[i]);
  }
  return 0;
}
