/* A driver for Wine with two energy meters. The first, of version 2, has a package at 40 W, its cores at 30 W and DRAM at
   5 W; the second, of version 1, one core at 7 W. Their counts start above 2^53. */
#include <ntddk.h>

#define INTERFACE_ID L"#{45bd8344-7ed6-49cf-a440-c276c933b053}"
static const struct { const WCHAR *name; int watts; } CHANNELS[] = {
  {L"RAPL_Package0_PKG", 40}, {L"RAPL_Package0_PP0", 30}, {L"RAPL_Package0_DRAM", 5}, {L"RAPL_Package0_Core0_CORE", 7},
};
static DEVICE_OBJECT *devices[2];
static UCHAR metadata[512];

static ULONG put_name(ULONG at, const WCHAR *name) {
  volatile USHORT *out = (USHORT *)(metadata + at);
  ULONG length = 0;
  do out[1 + length] = name[length]; while (name[length++]);
  return out[0] = 2 * length, at + 2 + 2 * length;
}

static ULONG fill_metadata(int is_old) {
  ULONG at = 68;
  for (int index = 0; index < 512; index++) ((volatile UCHAR *)metadata)[index] = 0;
  if (is_old) return put_name(70, CHANNELS[3].name);
  metadata[66] = 3;
  for (int index = 0; index < 3; index++) at = put_name(at + 4, CHANNELS[index].name);
  return at;
}

static NTSTATUS NTAPI dispatch(DEVICE_OBJECT *device, IRP *irp) {
  IO_STACK_LOCATION *stack = IoGetCurrentIrpStackLocation(irp);
  int is_old = device == devices[1], is_control = stack->MajorFunction == IRP_MJ_DEVICE_CONTROL;
  ULONG code = is_control ? stack->Parameters.DeviceIoControl.IoControlCode : 0, size = fill_metadata(is_old);
  ULONG needed = code == 0x224000 ? 2 : code == 0x224004 ? 4 : code == 0x224008 ? size : code == 0x22400c ? (is_old ? 16 : 48) : 0;
  volatile void *out = irp->AssociatedIrp.SystemBuffer;
  NTSTATUS status = !is_control || (needed && stack->Parameters.DeviceIoControl.OutputBufferLength == needed) ? 0 : STATUS_NOT_SUPPORTED;
  ULONGLONG time = KeQueryPerformanceCounter(NULL).QuadPart;
  if (status) code = needed = 0;
  if (code == 0x224000) *(USHORT *)out = is_old ? 1 : 2;
  if (code == 0x224004) *(ULONG *)out = size;
  for (ULONG at = 0; code == 0x224008 && at < size; at++) ((volatile UCHAR *)out)[at] = metadata[at];
  for (ULONG at = 0; code == 0x22400c && at < needed / 16; at++) {
    ((ULONGLONG *)out)[2 * at] = (1ULL << 60) + time * CHANNELS[at + 3 * is_old].watts * 250 / 9;
    ((ULONGLONG *)out)[2 * at + 1] = time;
  }
  irp->IoStatus.Status = status, irp->IoStatus.Information = needed;
  return IoCompleteRequest(irp, 0), status;
}

NTSTATUS NTAPI DriverEntry(DRIVER_OBJECT *driver, UNICODE_STRING *path) {
  const WCHAR *names[] = {L"\\Device\\Emi0", L"\\Device\\Emi1"};
  const WCHAR *links[] = {L"\\??\\ROOT#EMI#0000" INTERFACE_ID, L"\\??\\ROOT#EMI#0001" INTERFACE_ID};
  driver->MajorFunction[IRP_MJ_CREATE] = driver->MajorFunction[IRP_MJ_CLOSE] = driver->MajorFunction[IRP_MJ_DEVICE_CONTROL] = dispatch;
  for (int index = 0; index < 2; index++) {
    UNICODE_STRING name, link;
    RtlInitUnicodeString(&name, names[index]), RtlInitUnicodeString(&link, links[index]);
    IoCreateDevice(driver, 0, &name, FILE_DEVICE_UNKNOWN, 0, FALSE, &devices[index]);
    IoCreateSymbolicLink(&link, &name);
  }
  return 0;
}
