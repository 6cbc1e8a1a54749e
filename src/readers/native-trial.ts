import { trialOf, type Interface, type Trial } from '../platform/mac/trial.js';
import { absent, blocked, type Probe } from './reader.js';

/** Opens a Mac's native interface only if it has passed its trial. */
export async function afterTrial(name: Interface, open: (trial: Trial) => Promise<Probe>): Promise<Probe> {
  const trial = await trialOf(name);
  if (trial.problem === undefined) return open(trial);
  return trial.hasCrashed
    ? blocked('unavailable', trial.problem, 'other readers take its place; please report this with your macOS version')
    : absent(trial.problem);
}
