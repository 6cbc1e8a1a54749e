/*
 * Imitates NVIDIA's management library. The folder in NVML_STAND_IN holds `count`, `init`, and for each card N:
 *   N.load  lines of "SECONDS WATTS" on the monotonic clock; each level lasts until the next line
 *   N.mode  one word: counter, old, notready, module, stands, lost, denied, unloaded or hangs
 * Each call is noted in `calls`. The counter moves every 100 ms, and the plain power figure is a mean over a second.
 */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#ifndef FOLDER
#define FOLDER getenv("NVML_STAND_IN")
#endif
#define MODULE_CPU_WATTS 100
typedef struct { char legacy[16]; unsigned domain, bus, device, id, subsystem; char bus_id[32]; } Pci;
typedef struct { unsigned id, scope; long long time, latency; int type, status; union { unsigned narrow; uint64_t wide; } value; } Field;

static FILE *open_in_folder(const char *name, int card, const char *mode) {
  char path[4096];
  if (card < 0) snprintf(path, sizeof path, "%s/%s", FOLDER, name);
  else snprintf(path, sizeof path, "%s/%d.%s", FOLDER, card, name);
  return fopen(path, mode);
}

static int says(const char *name, int card, const char *wanted) {
  char word[32] = "";
  FILE *file = open_in_folder(name, card, "r");
  if (file && fscanf(file, "%31s", word) != 1) word[0] = 0;
  if (file) fclose(file);
  return strcmp(word, wanted) == 0;
}

static void note(const char *call, int card) {
  FILE *file = open_in_folder("calls", -1, "r+");
  if (!file) return;
  fclose(file);
  file = open_in_folder("calls", -1, "a");
  fprintf(file, "%s %d\n", call, card);
  fclose(file);
}

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + time.tv_nsec / 1e9;
}

static double joules_until(int card, double end) {
  double joules = 0, from = end, watts = 0, time, level;
  FILE *file = open_in_folder("load", card, "r");
  while (fscanf(file, "%lf %lf", &time, &level) == 2 && time < end) {
    joules += watts * (time - from);
    from = time, watts = level;
  }
  fclose(file);
  return joules + watts * (end - from);
}

static unsigned milliwatts(int card, double window) {
  double end = now();
  return 1000 * (joules_until(card, end) - joules_until(card, end - window)) / window + 0.5;
}

#define CARD ((int)(uintptr_t)handle - 1)
#define IS(word) says("mode", CARD, word)

static int enter(const char *call, void *handle) {
  note(call, CARD);
  while (IS("hangs")) usleep(50000);
  return IS("lost") ? 15 : IS("denied") ? 4 : IS("unloaded") ? 1 : 0;
}

int nvmlInit_v2(void) {
  note("init", -1);
  while (says("init", -1, "hangs")) usleep(50000);
  return says("init", -1, "nodriver") ? 9 : 0;
}
int nvmlInitWithFlags(unsigned flags) { return nvmlInit_v2(); }
int nvmlShutdown(void) { return note("shutdown", -1), 0; }

int nvmlDeviceGetCount_v2(unsigned *count) {
  FILE *file = open_in_folder("count", -1, "r");
  int status = fscanf(file, "%u", count) == 1 ? 0 : 999;
  return fclose(file), status;
}

int nvmlDeviceGetHandleByIndex_v2(unsigned index, void **handle) {
  return enter("handle", *handle = (void *)(uintptr_t)(index + 1));
}

int nvmlDeviceGetUUID(void *handle, char *text, unsigned size) {
  return snprintf(text, size, "GPU-12345678-aaaa-bbbb-cccc-00000000000%d", CARD) < (int)size ? 0 : 7;
}

int nvmlDeviceGetPciInfo_v3(void *handle, Pci *pci) {
  *pci = (Pci){.bus = CARD + 1};
  snprintf(pci->bus_id, sizeof pci->bus_id, "00000000:%02X:00.0", CARD + 1);
  return 0;
}

int nvmlDeviceGetTotalEnergyConsumption(void *handle, uint64_t *millijoules) {
  int status = enter("energy", handle);
  if (status || IS("old") || IS("notready")) return status ? status : IS("old") ? 3 : 27;
  double step = (long long)(10 * now()) / 10.0;
  *millijoules = IS("stands") ? 5000 : 1000 * (joules_until(CARD, step) + (IS("module") ? MODULE_CPU_WATTS * step : 0));
  return 0;
}

int nvmlDeviceGetPowerUsage(void *handle, unsigned *power) {
  *power = milliwatts(CARD, IS("old") ? 0.001 : 1);
  return enter("power", handle);
}

int nvmlDeviceGetFieldValues(void *handle, int count, Field *fields) {
  int status = enter("field", handle);
  for (Field *field = fields; !status && field < fields + count; field++) {
    int is_known = !IS("old") && (field->id == 185 || field->id == 186) && field->scope <= (unsigned)IS("module");
    field->status = is_known ? 0 : 3;
    field->type = 1;
    field->value.narrow = milliwatts(CARD, field->id == 185 ? 1 : 0.001) + 1000 * MODULE_CPU_WATTS * field->scope;
  }
  return status;
}
