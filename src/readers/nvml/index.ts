import type { SettingsWith } from '../../setting-types/common.js';
import { optional } from '../../setting-types/declare.js';
import { text } from '../../setting-types/types.js';
import { declareReader } from '../declaration.js';

const settings = {
  'path.nvml': optional(text, 'FILE', "Path of the NVIDIA driver's management library, if it is not in a usual place"),
};
export type NvmlSettings = SettingsWith<typeof settings>;

export default declareReader({
  name: 'nvml',
  platforms: ['linux', 'win32'],
  enabledBy: ['path.nvml'],
  settings,
  docs: {
    covers: "Each NVIDIA board's energy counter",
    needs: "The driver's library, and the optional package koffi",
    trust: "The card's own count, in steps of about 100 ms",
    testedAgainst: "A C library that imitates the driver, checked with NVIDIA's Python client",
  },
  load: () => import('./probe.js'),
});
