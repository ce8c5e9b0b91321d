/* The drop-in's filters: mkmr's, and all those of the system's libavfilter.
 *
 * A filter is a table of functions, and the system's work in a graph of ours, as both libraries are one version. */

#include <dlfcn.h>
#include <pthread.h>

#include "filter/libavfilter/mkmr_compat.h"

extern const FILTER_TYPE ff_asrc_abuffer, ff_vsrc_buffer, ff_asink_abuffer, ff_vsink_buffer;
extern const FILTER_TYPE ff_avf_mkmrenc, ff_vf_mkmrchannel, ff_avf_mkmrdec;

/* The functions of buffersrc.h and buffersink.h take only their own library's filters. */
static const FILTER_TYPE* const own[] = {&ff_asrc_abuffer, &ff_vsrc_buffer,    &ff_asink_abuffer, &ff_vsink_buffer,
                                         &ff_avf_mkmrenc,  &ff_vf_mkmrchannel, &ff_avf_mkmrdec};

static const AVFilter** table;
static int table_size;
static const char* (*system_configuration)(void);

static const AVFilter* find(const char* name, int count) {
  for (int i = 0; i < count; i++) {
    if (strcmp(table[i]->name, name) == 0) return table[i];
  }
  return NULL;
}

static void fill_table(void) {
  const int own_count = FF_ARRAY_ELEMS(own);
  void* const library = dlopen(MKMR_SYSTEM_AVFILTER, RTLD_NOW | RTLD_LOCAL);
  unsigned (*const version)(void) = library ? dlsym(library, "avfilter_version") : NULL;
  const AVFilter* (*iterate)(void**);
  void* place = NULL;

  if (!version || version() != LIBAVFILTER_VERSION_INT) {
    av_log(NULL, AV_LOG_FATAL,
           "mkmr needs libavfilter %s at %s, and %s\nhint: remove mkmr's build/, and build it again\n",
           AV_STRINGIFY(LIBAVFILTER_VERSION), MKMR_SYSTEM_AVFILTER, version ? "that is another now" : dlerror());
    return;
  }
  iterate = dlsym(library, "av_filter_iterate");
  system_configuration = dlsym(library, "avfilter_configuration");
  for (int i = 0; i < own_count; i++) av_dynarray_add(&table, &table_size, (void*)own[i]);
  for (const AVFilter* filter; table_size >= own_count && (filter = iterate(&place));) {
    if (!find(filter->name, own_count)) av_dynarray_add(&table, &table_size, (void*)filter);
  }
}

static void load(void) {
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  pthread_once(&once, fill_table);
}

const AVFilter* av_filter_iterate(void** opaque) {
  const AVFilter** next;

  load();
  next = *opaque ? (const AVFilter**)*opaque : table;
  if (!table || next == table + table_size) return NULL;
  *opaque = (void*)(next + 1);
  return *next;
}

const AVFilter* avfilter_get_by_name(const char* name) {
  load();
  return name ? find(name, table_size) : NULL;
}

const char* avfilter_configuration(void) {
  load();
  return system_configuration ? system_configuration() : "";
}
