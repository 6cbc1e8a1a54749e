/* IOKit, CoreFoundation, IOReport and libSystem as far as powerexp calls them. A call that is wrong aborts.
   APPLE_SMC: lines of "KEY|TYPE|HEX".  APPLE_CHANNELS: lines of "GROUP\tNAME\tUNIT\tUNITS A SECOND".
   APPLE_BATCH: the seconds between moves of the mJ counters.  APPLE_CRASH: a function that crashes.
   APPLE_LEDGER: a file that always holds the number of objects not yet released. */
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define CHECK(ok) ((ok) ? (void)0 : (fprintf(stderr, "apple.c: %s: %s\n", __func__, #ok), abort()))
#define MAY_CRASH() (strcmp(setting("APPLE_CRASH"), __func__) ? (void)0 : abort())
static const char *setting(const char *name) { return getenv(name) ? getenv(name) : ""; }
static double now(void) {
  struct timespec t;
  clock_gettime(CLOCK_MONOTONIC, &t);
  return t.tv_sec + t.tv_nsec / 1e9;
}
static uint64_t ticks(double seconds) { return seconds * 24e6; }
/* This is what a process under Rosetta is told. */
int mach_timebase_info(uint32_t *info) { return info[0] = 1, info[1] = 1, 0; }
int sysctlbyname(const char *name, uint64_t *out, size_t *size, void *fresh, size_t length) {
  return CHECK(!strcmp(name, "hw.tbfrequency") && *size == 8 && !fresh && !length), *out = 24e6, 0;
}
uint32_t mach_task_self(void) { return 259; }

static int live;
static void count(int change) {
  int value = __atomic_add_fetch(&live, change, __ATOMIC_SEQ_CST);
  FILE *ledger = fopen(setting("APPLE_LEDGER"), "a");
  if (ledger) fprintf(ledger, "%d %d\n", getpid(), value), fclose(ledger);
}

enum kind { STRING = 1, MATCHING, CHANNELS, SUBSCRIPTION, SAMPLE, ARRAY, ITEM, DATA };
typedef struct { enum kind kind; bool is_owned; char text[64]; } Object;
typedef struct { Object self, name, unit, raw; int64_t value; uint64_t written; } Item;
typedef struct { Object self, array; long length; Item items[512]; } Sample;
static void *create(size_t size, enum kind kind, const char *text) {
  Object *object = calloc(1, size);
  *object = (Object){kind, true, ""};
  snprintf(object->text, sizeof object->text, "%s", text);
  return count(1), object;
}
void CFRelease(Object *object) {
  CHECK(object && object->is_owned);
  object->is_owned = false, object->kind = 0;
  free(object), count(-1);
}
void *CFStringCreateWithCString(void *allocator, const char *text, uint32_t encoding) {
  CHECK(!allocator && encoding == 0x08000100);
  return create(sizeof(Object), STRING, text);
}
bool CFStringGetCString(Object *string, char *out, long size, uint32_t encoding) {
  CHECK(string->kind == STRING && encoding == 0x08000100);
  return snprintf(out, size, "%s", string->text) < size;
}
void *CFDictionaryGetValue(Object *from, Object *key) {
  CHECK(key->kind == STRING && (from->kind == SAMPLE || from->kind == ITEM));
  if (from->kind == SAMPLE) return strcmp(key->text, "IOReportChannels") ? NULL : &((Sample *)from)->array;
  return strcmp(key->text, "RawElements") ? NULL : &((Item *)from)->raw;
}
#define HOLDER(pointer, type, field) ((type *)((char *)(pointer) - offsetof(type, field)))
long CFArrayGetCount(Object *array) { return CHECK(array->kind == ARRAY), HOLDER(array, Sample, array)->length; }
void *CFArrayGetValueAtIndex(Object *array, long index) {
  CHECK(index >= 0 && index < CFArrayGetCount(array));
  return &HOLDER(array, Sample, array)->items[index];
}
typedef struct { long location, length; } CFRange;
long CFDataGetLength(Object *data) { return CHECK(data->kind == DATA), 64; }
void CFDataGetBytes(Object *data, CFRange range, uint8_t *out) {
  uint64_t element[8] = {[3] = HOLDER(data, Item, raw)->written};
  CHECK(range.location + range.length <= CFDataGetLength(data));
  memcpy(out, (char *)element + range.location, range.length);
}

static long fill(Sample *sample, const char *wanted) {
  FILE *file = fopen(setting("APPLE_CHANNELS"), "r");
  char group[64], name[64], unit[64];
  double rate, batch = atof(setting("APPLE_BATCH")), time = now();
  long length = 0;
  while (file && fscanf(file, " %63[^\t]\t%63[^\t]\t%63[^\t]\t%lf", group, name, unit, &rate) == 4) {
    if (strcmp(group, wanted)) continue;
    double written = batch && unit[0] == 'm' ? (long)(time / batch) * batch : time;
    if (sample) {
      Item *item = &sample->items[length];
      *item = (Item){{ITEM}, {STRING}, {STRING}, {DATA}, rate < 0 ? INT64_MIN : rate * written, ticks(written)};
      strcpy(item->name.text, name), strcpy(item->unit.text, unit);
    }
    length++;
  }
  if (file) fclose(file);
  return length;
}
void *IOReportCopyChannelsInGroup(Object *group, Object *subgroup, uint64_t a, uint64_t b, uint64_t c) {
  CHECK(group->kind == STRING && (!subgroup || subgroup->kind == STRING) && !a && !b && !c);
  return fill(NULL, group->text) ? create(sizeof(Object), CHANNELS, group->text) : NULL;
}
void *IOReportCreateSubscription(void *a, Object *channels, void **subscribed, uint64_t b, void *c) {
  CHECK(!a && channels->kind == CHANNELS && !b && !c);
  *subscribed = create(sizeof(Object), CHANNELS, channels->text);
  return create(sizeof(Object), SUBSCRIPTION, "");
}
void *IOReportCreateSamples(Object *subscription, Object *channels, void *a) {
  MAY_CRASH();
  CHECK(subscription->kind == SUBSCRIPTION && channels->kind == CHANNELS && !a);
  Sample *sample = create(sizeof(Sample), SAMPLE, "");
  sample->array.kind = ARRAY, sample->length = fill(sample, channels->text);
  return sample;
}
void *IOReportChannelGetChannelName(Item *item) { return CHECK(item->self.kind == ITEM), &item->name; }
void *IOReportChannelGetUnitLabel(Item *item) { return CHECK(item->self.kind == ITEM), &item->unit; }
int64_t IOReportSimpleGetIntegerValue(Item *item, int32_t index) { return CHECK(index == 0), item->value; }

typedef struct {
  uint32_t key;
  struct { char major, minor, build, reserved; uint16_t release; } version;
  struct { uint16_t version, length; uint32_t cpu, gpu, memory; } limits;
  struct { uint32_t size, type; uint8_t attributes; } info;
  uint8_t result, status, command;
  uint32_t data32;
  uint8_t value[32];
} Smc;
_Static_assert(sizeof(Smc) == 80 && offsetof(Smc, info) == 28 && offsetof(Smc, result) == 40, "layout");
_Static_assert(offsetof(Smc, command) == 42 && offsetof(Smc, value) == 48, "layout");
enum { SERVICE = 7, ENDPOINT, ITERATOR, CONNECTION };
static uint32_t next_entry;
static uint32_t code(const char *text) { return text[0] << 24 | text[1] << 16 | text[2] << 8 | text[3]; }

void *IOServiceMatching(const char *name) { return CHECK(!strcmp(name, "AppleSMC")), create(sizeof(Object), MATCHING, ""); }
uint32_t IOServiceGetMatchingService(uint32_t port, Object *matching) {
  CHECK(!port && matching->kind == MATCHING), CFRelease(matching);
  return *setting("APPLE_SMC") ? (count(1), SERVICE) : 0;
}
int IOServiceGetMatchingServices(uint32_t port, Object *matching, uint32_t *iterator) {
  CHECK(!port && matching->kind == MATCHING), CFRelease(matching);
  return count(1), next_entry = SERVICE, *iterator = ITERATOR, 0;
}
uint32_t IOIteratorNext(uint32_t iterator) { return CHECK(iterator == ITERATOR), next_entry > ENDPOINT ? 0 : (count(1), next_entry++); }
int IORegistryEntryGetName(uint32_t entry, char *name) { return strcpy(name, entry == ENDPOINT ? "AppleSMCKeysEndpoint" : "AppleSMC"), 0; }
int IOObjectRelease(uint32_t object) { return CHECK(object >= SERVICE && object <= ITERATOR), count(-1), 0; }
int IOServiceOpen(uint32_t service, uint32_t task, uint32_t type, uint32_t *connection) {
  CHECK(task == mach_task_self() && !type);
  if (service != (*setting("APPLE_ENDPOINT") ? ENDPOINT : SERVICE)) return 0xe00002c7;
  return count(1), *connection = CONNECTION, 0;
}
int IOServiceClose(uint32_t connection) { return CHECK(connection == CONNECTION), count(-1), 0; }
int IOConnectCallStructMethod(uint32_t connection, uint32_t selector, const Smc *in, size_t size, Smc *out, size_t *out_size) {
  MAY_CRASH();
  CHECK(connection == CONNECTION && selector == 2 && size == sizeof(Smc) && *out_size == sizeof(Smc));
  CHECK(in->command == 9 || in->command == 5);
  FILE *file = fopen(setting("APPLE_SMC"), "r");
  char key[5], type[5], hex[65];
  *out = (Smc){.result = 132};
  while (fscanf(file, " %4[^|]|%4[^|]|%64s", key, type, hex) == 3) {
    if (code(key) != in->key) continue;
    uint32_t length = strlen(hex) / 2;
    out->result = in->command == 5 && in->info.size != length ? 135 : 0;
    if (in->command == 9) out->info.size = length, out->info.type = code(type);
    else for (uint32_t at = 0; at < length; at++) sscanf(hex + 2 * at, "%2hhx", &out->value[at]);
  }
  return fclose(file), 0;
}

/* Two applications take as much CPU time as each other, and the first three times the energy and all of the GPU. */
static const struct { uint64_t coalition; const char *path; } PROCESSES[] = {
  {1, "kernel_task"},
  {20, "/Applications/A Very Long Application Name.app/Contents/Frameworks/Helper (GPU).app/Contents/MacOS/Helper (GPU)"},
  {20, "/System/Library/Frameworks/WebKit.framework/XPCServices/com.apple.WebKit.WebContent"},
  {21, "/usr/libexec/a-daemon-with-a-long-name"},
};
int proc_listallpids(int *pids, int size) {
  CHECK(size >= 16);
  for (int pid = 0; pid < 4; pid++) pids[pid] = 3 - pid;
  return 4;
}
int proc_pidinfo(int pid, int flavour, uint64_t argument, uint64_t *out, int size) {
  if (flavour == 17) return CHECK(size == 56), out[2] = pid, size;
  return CHECK(flavour == 20 && !argument && size == 40), out[0] = PROCESSES[pid].coalition, size;
}
int proc_pidpath(int pid, char *out, uint32_t size) { return CHECK(size == 4096), snprintf(out, size, "%s", PROCESSES[pid].path); }
int coalition_info_resource_usage(uint64_t id, uint64_t *out, size_t size) {
  CHECK(size == 352 && out[41] == 0);
  out[3] = ticks(now() * 64), out[11] = now() * 2e9, out[id == 20 ? 20 : 21] = now() * 1e9;
  if (id == 20) out[41] = now() * 1e9;
  return 0;
}
