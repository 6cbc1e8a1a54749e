import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { launchd } from './launchd.js';
import type { Manager } from './plan.js';
import { PACKAGE_UNITS, systemd } from './systemd.js';

export async function managerOf(name: string, system: boolean, root = '/'): Promise<Manager> {
  if (name === 'windows') return (await import('./windows.js')).windowsService();
  return name === 'launchd' ? launchd(system) : systemd(PACKAGE_UNITS.some((path) => existsSync(join(root, path))));
}
