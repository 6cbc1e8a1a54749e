import { existsSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { listDirectory, readAttribute } from '../system/files.js';

/** What is known of GPUs and accelerators by their PCI ids. To teach powerexp a card, add a row. */

/** Makers whose display controllers are cards with a supply of their own. A BMC's graphics are of other makers. */
const GPU_MAKERS: Readonly<Record<string, string>> = {
  '0x10de': 'NVIDIA',
  '0x1002': 'AMD',
  '0x8086': 'Intel',
  '0x1ed5': 'Moore Threads',
};
const ACCELERATOR_MAKERS: Readonly<Record<string, string>> = {
  '0x1e52': 'Tenstorrent',
  '0x1da3': 'Habana',
  '0x1d95': 'Graphcore',
  '0x19e5': 'Huawei',
  '0x17cb': 'Qualcomm',
  '0xcabc': 'Cambricon',
};
const DISPLAY_CLASS = /^0x03/;
/** 3D controllers and processing accelerators draw power of their own, whoever made them. */
const ACCELERATOR_CLASS = /^0x(0302|1200)/;

/** Sources: amdgpu's list of ids, aldebaran_ppt.c and thermal.rst in the kernel. */
const DESIGNS: Readonly<Record<string, 'apu' | 'two-dies'>> = {
  // Instinct MI300A: the figure is the whole socket's.
  '0x1002:0x74a0': 'apu',
  // Instinct MI250X and MI250: the first die gives the whole card's power.
  '0x1002:0x7408': 'two-dies',
  '0x1002:0x740c': 'two-dies',
};

const designOf = (device: string) =>
  DESIGNS[`${readAttribute(`${device}/vendor`)}:${readAttribute(`${device}/device`)}`];

const chipAttributes = (device: string, file: string): (string | undefined)[] =>
  listDirectory(`${device}/hwmon`).map((chip) => readAttribute(`${device}/hwmon/${chip}/${file}`));

/** The maker of a GPU or an accelerator. It is undefined for any other device. */
export function makerOf(device: string): string | undefined {
  const kind = readAttribute(`${device}/class`) ?? '';
  const isAccelerator = ACCELERATOR_CLASS.test(kind);
  if (!isAccelerator && !DISPLAY_CLASS.test(kind)) return undefined;
  const vendor = readAttribute(`${device}/vendor`) ?? 'unknown';
  return GPU_MAKERS[vendor] ?? (isAccelerator ? (ACCELERATOR_MAKERS[vendor] ?? `vendor ${vendor}`) : undefined);
}

/** A processor with its GPU in one package. Most have a northbridge rail. */
export const isApuDevice = (device: string): boolean =>
  designOf(device) === 'apu' || chipAttributes(device, 'in1_label').includes('vddnb');

/** The die of a two-die card that has no power figure of its own. Its cap is 0. */
export const isSecondDie = (device: string): boolean =>
  designOf(device) === 'two-dies' && chipAttributes(device, 'power1_cap').some((cap) => !Number(cap));

/** The dies whose power this device reports: itself, and the second die that follows it on the bus. */
export function diesOf(device: string): string[] {
  if (designOf(device) !== 'two-dies') return [device];
  const next = listDirectory(dirname(device))
    .sort()
    .filter((address) => address > basename(device))
    .map((address) => `${dirname(device)}/${address}`)
    .find((other) => designOf(other) === 'two-dies');
  return next && isSecondDie(next) ? [device, next] : [device];
}

/** With AMD SmartShift, the processor's counter has been seen to include this card. */
export const sharesPowerWithCpu = (device: string): boolean => existsSync(`${device}/smartshift_dgpu_power`);
