import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { ROOT, saved, scratch } from './files.js';

function library() {
  const path = join(scratch(), 'apple.so');
  execFileSync('cc', ['-shared', '-fPIC', '-o', path, join(ROOT, 'test/stand-ins/apple.c')]);
  return path;
}

export const float = (value) => Buffer.from(new Float32Array([value]).buffer).toString('hex');

/** A chip that draws 3 W in its CPU, 0.5 W in its GPU and 1 W in its DRAM, among channels that repeat those. */
export const M2_CHANNELS = [
  ['Energy Model', 'ECPU', 'mJ', 1000],
  ['Energy Model', 'CPU Energy', 'mJ ', 3000],
  ['Energy Model', 'GPU0', 'mJ', 500],
  ['Energy Model', 'GPU Energy', 'nJ', 5e8],
  ['PMP', 'ANE', 'mJ', 0],
  ['PMP', 'DRAM', 'mJ', 1000],
];

/** Options for a powerexp on a Mac with these SMC keys and IOReport channels. */
export function onMac({ keys = [], channels = [], ...more } = {}) {
  const lines = (rows, separator) => saved(rows.map((row) => `${row.join(separator)}\n`).join(''));
  const env = {
    NODE_OPTIONS: `--require ${join(ROOT, 'test/stand-ins/on-a-mac.cjs')}`,
    APPLE_LIBRARY: library(),
    APPLE_SMC: keys.length > 0 ? lines(keys, '|') : '',
    APPLE_CHANNELS: lines(channels, '\t'),
    APPLE_LEDGER: join(scratch(), 'ledger'),
    ...more,
  };
  return { env };
}
