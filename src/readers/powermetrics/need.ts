import { existsSync } from 'node:fs';
import { userInfo } from 'node:os';
import { platform } from '../../platform/index.js';
import { trialOf } from '../../platform/mac/trial.js';
import { sudoersFile } from './command.js';
import type { PowermetricsSettings } from './index.js';

/** `helpful`: the total is known without it, so it runs only if sudo allows that unasked. */
export type Need = 'needed' | 'helpful' | 'needless';

/** Whoever chose powermetrics, or installed its sudoers rule, keeps its series. */
export async function needOf(
  settings: PowermetricsSettings & { compat?: readonly string[] },
  user?: string,
): Promise<Need> {
  const isChosen = settings.readers ?? settings['path.powermetrics'] ?? settings['path.sudo'] ?? settings.compat?.[0];
  if (isChosen !== undefined || platform.name !== 'darwin' || existsSync(sudoersFile(user ?? userInfo().username)))
    return 'needed';
  const [smc, { cpu = 'never' }] = await Promise.all([trialOf('smc'), trialOf('ioreport')]);
  return cpu !== 'never' ? 'needless' : smc.hasTotal ? 'helpful' : 'needed';
}
