import type { SettingsWith } from '../../setting-types/common.js';
import { readAttribute } from '../../system/files.js';

/** The first match wins: an exact revision before its family, and "Plus" before the plain model. */
const BOARDS: readonly (readonly [text: string, codename32: string | undefined, codename64?: string])[] = [
  ['Raspberry Pi 5 Model B', undefined, 'rbp5b1.0-64'],
  ['Raspberry Pi 400', undefined, 'rbp4001.0-64'],
  ['Raspberry Pi 4 Model B Rev 1.1', 'rbp4b1.1', 'rbp4b1.1-64'],
  ['Raspberry Pi 4 Model B', 'rbp4b1.2', 'rbp4b1.2-64'],
  ['Raspberry Pi 3 Model B Plus', 'rbp3b+1.3'],
  ['Raspberry Pi 3 Model B', 'rbp3b1.2'],
  ['Raspberry Pi 2 Model B', 'rbp2b1.1'],
  ['Raspberry Pi Model B Plus', 'rbp1b+1.2'],
  ['Raspberry Pi Model B Rev 2', 'rbp1b2'],
  ['Raspberry Pi Zero W', 'rbpzw1.1'],
  ['Tinker Board', 'asustbs'],
];

export function boardName(settings: SettingsWith): string {
  const name =
    readAttribute(`${settings['path.procfs']}/device-tree/model`) ??
    readAttribute(`${settings['path.sysfs']}/firmware/devicetree/base/model`);
  return name?.replaceAll('\0', '') ?? '';
}

/** Joular's name for the board, if it has a model of it. */
export function codenameOf(board: string, is64Bit: boolean): string | undefined {
  if (/Tinker Board [2-9]/.test(board)) return undefined;
  const [, codename32, codename64] = BOARDS.find(([text]) => board.includes(text)) ?? [];
  return is64Bit ? (codename64 ?? codename32) : codename32;
}
