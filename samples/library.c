/* Encrypts one message with the C interface, and decrypts it. */

#include <mkmr/mkmr.h>
#include <stdio.h>
#include <stdlib.h>

static void check(mkmr_error* error) {
  if (error == NULL) return;
  (void)fprintf(stderr, "%s\nhint: %s\n", mkmr_error_message(error), mkmr_error_hint(error));
  exit(1);
}

int main(void) {
  static const char message[] = "for Bob";
  mkmr_key* keys[2];
  mkmr_encryptor* encryptor;
  mkmr_decryptor* decryptor;
  const mkmr_record record = {.pts = 7, .flags = MKMR_RECORD_KEY, .bytes = {(const uint8_t*)message, sizeof message}};
  const size_t bob = 1;
  size_t track;
  mkmr_bytes broadcast;
  const mkmr_delivery* delivery;
  int64_t lost;

  check(mkmr_key_generate(&keys[0]));
  check(mkmr_key_generate(&keys[1]));
  check(mkmr_encryptor_new((const mkmr_key* const*)keys, 2, "profile=air:fec=20", &encryptor));
  check(mkmr_encryptor_add_track(encryptor, &bob, 1, "notes", &track));
  check(mkmr_encryptor_write(encryptor, track, &record));
  check(mkmr_encryptor_finish(encryptor, &broadcast));

  check(mkmr_decryptor_new(keys[bob], NULL, &decryptor));
  check(mkmr_decryptor_push(decryptor, broadcast.data, broadcast.size));
  check(mkmr_decryptor_finish(decryptor));
  for (check(mkmr_decryptor_next(decryptor, &delivery)); delivery != NULL;
       check(mkmr_decryptor_next(decryptor, &delivery))) {
    if (delivery->record != NULL)
      printf("%s at %d: %s\n", delivery->descriptions[delivery->track], (int)delivery->record->pts,
             (const char*)delivery->record->bytes.data);
  }
  check(mkmr_decryptor_statistic(decryptor, "lost", &lost));

  mkmr_decryptor_free(decryptor);
  mkmr_encryptor_free(encryptor);
  mkmr_key_free(keys[0]);
  mkmr_key_free(keys[1]);
  return lost != 0;
}
