import * as z from 'zod/mini';
import { platform } from '../platform/index.js';
import { PROCFS } from '../platform/linux.js';
import { inSystemFolder } from '../platform/system-folder.js';
import { optional, preset, type Declared, type ValuesOf } from './declare.js';
import { decimal, duration, oneOf, text } from './types.js';

/** On Windows, /sys would be a folder that any user can make. */
export const SYSFS = platform.name === 'win32' ? inSystemFolder('no-sysfs') : '/sys';

export const meaning = oneOf(['host', 'wall', 'system', 'cpu', 'gpu', 'ane', 'dram', 'none']);
export type Meaning = z.output<typeof meaning>;

/** The settings that every reader may use. */
export const COMMON = {
  interval: preset(duration('20ms', '1h'), '5s', 'DURATION', 'Background sampling period'),
  'cpu-tdp': optional(
    decimal(1, 2000),
    'WATTS',
    "One socket's TDP, for the estimate and the idle baseline; by default from RAPL or the CPU's name",
  ),
  'path.sysfs': preset(text, SYSFS, 'DIR', 'Root of sysfs'),
  'path.procfs': preset(text, PROCFS, 'DIR', 'Root of procfs'),
  'path.rootfs': preset(text, '/', 'DIR', "Root of /dev, and of container runtimes' files with the names of workloads"),
};

/** What a reader sees: the common settings, `--readers`, and its own. */
export type SettingsWith<Own extends Declared = Record<never, never>> = ValuesOf<typeof COMMON> &
  ValuesOf<Own> & { readonly readers?: readonly string[] };
