import { execFileSync } from 'node:child_process';
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { readText, replace, ROOT, scratch, tree } from './files.js';

export const monotonic = () => Number(process.hrtime.bigint()) / 1e9;
let compiled;

/** Cards behind a library that imitates NVIDIA's, each given as `[watts, mode]`. See test/stand-ins/nvml.c. */
export function nvmlCards(...cards) {
  const folder = tree({ count: cards.length, calls: '' });
  const path = join(folder, 'libnvidia-ml.so.1');
  if (!compiled) {
    const built = join(scratch(), 'nvml.so');
    execFileSync('cc', ['-shared', '-fPIC', '-o', built, join(ROOT, 'test/stand-ins/nvml.c')]);
    compiled = readFileSync(built);
  }
  writeFileSync(path, compiled);
  const setMode = (card, mode) => replace(join(folder, `${card}.mode`), mode);
  /** The counter starts again from 0, as after a reload of the driver. */
  const reset = (card, watts) => replace(join(folder, `${card}.load`), `${monotonic() - 2} ${watts}\n`);
  cards.forEach(([watts, mode = 'counter'], card) => {
    replace(join(folder, `${card}.load`), `${monotonic() - 1000} ${watts}\n`);
    setMode(card, mode);
  });
  return {
    folder,
    env: { NVML_STAND_IN: folder, LD_LIBRARY_PATH: folder },
    settings: { readers: 'nvml', 'path.sysfs': tree({}) },
    setMode,
    reset,
    setWatts: (card, watts) => appendFileSync(join(folder, `${card}.load`), `${monotonic()} ${watts}\n`),
    calls: (pattern) =>
      readText(folder, 'calls')
        .split('\n')
        .filter((line) => pattern.test(line)),
  };
}
