import { join, resolve } from 'node:path';
import { isExecutable } from '../system/child.js';
import { darwin } from './darwin.js';
import { linux, PROCFS, procfsViews } from './linux.js';
import type { Platform } from './platform.js';
import { windows } from './windows.js';

/** The system that this process runs on. Other kinds of Unix are most like a Mac: they have ps and no procfs. */
export const platform: Platform =
  process.platform === 'linux' ? linux : process.platform === 'win32' ? windows : darwin;

/** For reports: the system and processor by Node's names. */
export const SYSTEM = { platform: process.platform, arch: process.arch };

/** The same, with CPUs and processes taken from `--path.procfs` where the user has moved it. */
export function platformAt(procfs: string): Platform {
  return procfs === PROCFS ? platform : { ...platform, ...procfsViews(procfs), name: 'linux' };
}

/** The absolute path of a program: the configured one, or the first in the system's folders and its usual places. */
export function findProgram(
  name: string,
  configured?: string,
  usualPlaces: readonly string[] = [],
): string | undefined {
  if (configured) return isExecutable(configured) ? resolve(configured) : undefined;
  return [...new Set(platform.programFolders(usualPlaces))]
    .map((folder) => join(folder, platform.programFile(name)))
    .find(isExecutable);
}
