import { resolve } from 'node:path';
import { isRoot } from '../../platform/portable.js';
import type { PowermetricsSettings } from './index.js';

/** The only argument lists that powerexp ever runs as root. The sudoers rule names each of them in full. */

const POWERMETRICS = '/usr/bin/powermetrics';
/** The child ends by itself after this many samples, in case nothing else can end it. */
export const SAMPLES_PER_CHILD = 3600;
const PERIODS_MS = [100, 1000, 5000] as const;
/** One unknown sampler is fatal, and Apple Silicon has no `smc`, so there is a fallback. */
export const SAMPLER_SETS = ['cpu_power,thermal,smc', 'cpu_power,thermal', 'cpu_power'] as const;

export function periodFor(intervalSeconds: number): number {
  return PERIODS_MS.findLast((period) => period <= intervalSeconds * 1000) ?? PERIODS_MS[0];
}

export function powermetricsArguments(periodMs: number, samplers: string): string[] {
  return ['-f', 'plist', '-b', '0', '-i', String(periodMs), '-n', String(SAMPLES_PER_CHILD), '-s', samplers];
}

/** Through sudo, unless this is root already. */
export function powermetricsCommand(settings: PowermetricsSettings): { program: string; sudo: string | undefined } {
  // Never looked up in PATH: whatever this names runs as root.
  const program = resolve(settings['path.powermetrics'] ?? POWERMETRICS);
  return { program, sudo: isRoot() ? undefined : resolve(settings['path.sudo'] ?? '/usr/bin/sudo') };
}

export function allArgumentLists(): string[][] {
  return PERIODS_MS.flatMap((period) => SAMPLER_SETS.map((samplers) => powermetricsArguments(period, samplers)));
}

/** sudo passes over a file with a dot in its name. */
export function sudoersFile(user: string): string {
  return `/etc/sudoers.d/powerexp-${user.replaceAll('.', '%')}`;
}
