import { existsSync } from 'node:fs';
import { platform } from '../../platform/index.js';
import { inSystemFolder } from '../../platform/system-folder.js';
import { within } from '../../system/clock.js';
import { describeError, Failure } from '../../system/errors.js';
import { watchListing } from '../../system/files.js';
import { maySleep, nvidiaDevices } from '../pci.js';
import { absent, blocked, present, ReadError, type CreateReader } from '../reader.js';
import { Card } from './card.js';
import type { NvmlSettings } from './index.js';
import { openNvml, STATUS, type Nvml } from './library.js';

/** The name without its number is often missing. */
const LINUX_NAME = 'libnvidia-ml.so.1';
/** A server with many cards and no persistence mode takes over 15 s to start the driver. */
const START_SECONDS = 30;
const MOST_CARDS = 64;
const DRIVER_GONE = [STATUS.uninitialised, STATUS.noDriver, STATUS.mismatch];

const FIXES: Record<number, string> = {
  [STATUS.denied]: 'give this user access to /dev/nvidia*, usually through the video group',
  [STATUS.noDriver]: 'the NVIDIA driver is not loaded; load it or install it again',
  [STATUS.mismatch]: 'the driver and its library differ in version; reboot, or reload the nvidia modules',
};

/** Where the library may be. The list is empty where there is no sign of a card, so that nothing is loaded. */
function placesOf(settings: NvmlSettings, hasCard: boolean): string[] {
  const { 'path.nvml': given, 'path.rootfs': root } = settings;
  if (given) return [given];
  // Windows would search the working folder for a bare name.
  if (platform.name === 'win32')
    return [
      inSystemFolder('nvml.dll'),
      `${process.env.ProgramFiles ?? 'C:\\Program Files'}\\NVIDIA Corporation\\NVSMI\\nvml.dll`,
    ].filter(existsSync);
  const wsl = [`/usr/lib/wsl/lib/${LINUX_NAME}`].filter(existsSync);
  return hasCard || settings.readers || existsSync(`${root}/dev/nvidiactl`) ? [LINUX_NAME, ...wsl] : wsl;
}

function openFirst(places: readonly string[]): Nvml | Error {
  let failure = new Error('it was not found');
  for (const place of places) {
    try {
      return openNvml(place);
    } catch (error) {
      failure = error as Error;
    }
  }
  return failure;
}

async function start(nvml: Nvml, isRestart: boolean, wantsInstantPower: boolean): Promise<Card[] | number> {
  if (isRestart) await nvml.shutdown();
  const status = await nvml.init();
  if (status !== STATUS.ok) return status;
  const { status: counted, value: count } = await nvml.count();
  if (count === undefined) return counted;
  return Array.from({ length: Math.min(count, MOST_CARDS) }, (_, index) => new Card(nvml, index, wantsInstantPower));
}

export const create: CreateReader<NvmlSettings> = ({ settings }) => {
  const sysfs = settings['path.sysfs'];
  let nvml: Nvml | undefined;
  let cards: Card[] = [];
  /** A start that hangs is waited for again, and never repeated. */
  let starting: Promise<Card[] | number> | undefined;

  return async (signal) => {
    const devices = nvidiaDevices(sysfs);
    // Opening the library wakes such a card, and keeps it awake. nvidia-smi reads it without doing so.
    if (devices.some((device) => maySleep(device, sysfs)))
      return absent('an NVIDIA card here may sleep, so nvidia-smi reads it');
    const places = placesOf(settings, devices.length > 0);
    if (places.length === 0) return absent('no NVIDIA card');
    const library = nvml ?? openFirst(places);
    if (library instanceof Failure) return absent(library.message);
    if (library instanceof Error) {
      const message = `the NVIDIA library does not load: ${describeError(library)}`;
      return settings['path.nvml'] ? blocked('unavailable', message, 'correct --path.nvml') : absent(message);
    }
    nvml = library;
    // Shutting the library down under a call that hangs could crash the process.
    if (!cards.some(({ isBusy }) => isBusy)) {
      let outcome: Card[] | number | undefined;
      starting ??= start(library, cards.length > 0, settings.interval < 1);
      await within(
        START_SECONDS,
        starting.then((started) => (outcome = started)),
        signal,
      );
      if (outcome === undefined)
        return blocked('timeout', 'the NVIDIA library does not start', 'look in dmesg, and reset the GPU');
      starting = undefined;
      cards = typeof outcome === 'number' ? [] : outcome;
      if (typeof outcome === 'number')
        return blocked(
          outcome === STATUS.denied ? 'denied' : 'unavailable',
          `the NVIDIA library starts with status ${outcome}`,
          FIXES[outcome] ?? 'run nvidia-smi by hand to see what is wrong',
        );
    }
    if (cards.length === 0) return absent('the NVIDIA driver has no card');
    const own = cards;
    return present({
      changed: watchListing(`${sysfs}/bus/pci/drivers/nvidia`),
      async ask(emit) {
        if (own.every(({ isStuck }) => isStuck))
          throw new ReadError('timeout', 'no NVIDIA card answers', 'look in dmesg, and reset the GPU');
        await Promise.all(own.map((card) => card.ask().then(emit)));
        if (own.every(({ isForbidden }) => isForbidden))
          throw new ReadError('denied', 'no NVIDIA card may be read', FIXES[STATUS.denied]);
        if (own.every(({ status }) => status === STATUS.unsupported))
          throw new ReadError('unavailable', 'no NVIDIA card here has a power sensor');
        if (own.some(({ status }) => DRIVER_GONE.includes(status)))
          throw new ReadError('exited', 'the NVIDIA driver was unloaded');
      },
    });
  };
};
