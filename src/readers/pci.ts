import { HeldFile, listDirectory, readAttribute } from '../system/files.js';

/** The sysfs spelling of a PCI address. nvidia-smi prints eight digits of domain, and upper case. */
export function normalisePciAddress(text: string | undefined): string | undefined {
  const match = /^([\da-f]{4,8}):([\da-f]{2}:[\da-f]{2}\.\d)$/i.exec(text?.trim() ?? '');
  return match
    ? `${parseInt(match[1] ?? '', 16)
        .toString(16)
        .padStart(4, '0')}:${match[2]}`.toLowerCase()
    : undefined;
}

/** The directories of the devices bound to a PCI driver. */
export function devicesOfDriver(sysfs: string, driver: string): string[] {
  return listDirectory(`${sysfs}/bus/pci/drivers/${driver}`)
    .filter(normalisePciAddress)
    .map((address) => `${sysfs}/bus/pci/devices/${address}`);
}

/** Reading this file does not wake the device; reading its sensors does. */
export function isAsleep(deviceDirectory: string): boolean {
  return readAttribute(`${deviceDirectory}/power/runtime_status`)?.startsWith('suspend') ?? false;
}

export interface SleepWatch {
  isAsleep(): boolean;
  close(): void;
}

/** `isAsleep` for a device that is asked again and again. Most cannot sleep, and cost nothing. */
export function watchSleep(deviceDirectory: string | undefined): SleepWatch {
  const path = `${deviceDirectory}/power/runtime_status`;
  const file = deviceDirectory && readAttribute(path) !== undefined ? new HeldFile(path) : undefined;
  const canSleep = file?.tryRead(32)?.startsWith('unsupported') === false;
  return { isAsleep: () => canSleep && file?.tryRead(32)?.startsWith('suspend') === true, close: () => file?.close() };
}

/** The directories of NVIDIA's cards, whichever driver has them. */
export function nvidiaDevices(sysfs: string): string[] {
  const root = `${sysfs}/bus/pci/devices`;
  const listed = listDirectory(root)
    .map((address) => `${root}/${address}`)
    .filter(
      (device) =>
        readAttribute(`${device}/vendor`) === '0x10de' && readAttribute(`${device}/class`)?.startsWith('0x03'),
    );
  return [...new Set([...devicesOfDriver(sysfs, 'nvidia'), ...listed])];
}

/** True for a GPU that the kernel may power down: it has slept before, or it sits in a machine with a battery. */
export function maySleep(device: string, sysfs: string): boolean {
  if (isAsleep(device)) return true;
  if (readAttribute(`${device}/power/control`) !== 'auto') return false;
  return (
    Number(readAttribute(`${device}/power/runtime_suspended_time`)) > 0 ||
    listDirectory(`${sysfs}/class/power_supply`).some((name) => name.startsWith('BAT'))
  );
}
