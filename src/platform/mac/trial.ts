import { describeExit, runProgram } from '../../system/child.js';
import { describeError } from '../../system/errors.js';
import { QUARANTINE_FIX } from '../../system/native-package.js';
import { selfCommand } from '../../system/self.js';
import { getOrCreate } from '../../system/values.js';

export type Interface = 'smc' | 'ioreport' | 'coalitions' | 'rusage';

export interface Trial {
  /** Why the interface cannot be used. */
  readonly problem?: string;
  /** It killed or hung the child, which the user should hear of. */
  readonly hasCrashed?: boolean;
  /** For the SMC: whether it has the machine's total. */
  readonly hasTotal?: boolean;
  /** For IOReport: how the CPU's counter moves. */
  readonly cpu?: 'steadily' | 'in batches' | 'never';
}

const TRIAL_SECONDS = 8;
const trials = new Map<Interface, Promise<Trial>>();

async function runTrial(name: Interface): Promise<Trial> {
  const timeout = AbortSignal.timeout(1000 * TRIAL_SECONDS);
  const output = await runProgram([...selfCommand(), '__helper', 'try-native', name], timeout);
  if (output.status === 0) return JSON.parse(output.stdout) as Trial;
  const outcome = timeout.aborted
    ? `did not answer in ${TRIAL_SECONDS} s (if macOS shows a dialog, ${QUARANTINE_FIX})`
    : describeExit(output);
  return { problem: `a trial of the native ${name} calls ${outcome}, so they are not used`, hasCrashed: true };
}

/** Apple's interfaces are private, and a wrong pointer kills its process. So each is tried once, in a child. */
export function trialOf(name: Interface): Promise<Trial> {
  return getOrCreate(trials, name, () => runTrial(name).catch((error: unknown) => ({ problem: describeError(error) })));
}
