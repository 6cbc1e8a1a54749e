import { platform } from '../../platform/index.js';
import { onProgramExit } from '../../system/child.js';

/**
 * Starts to count the CPU time of a command, and returns the function that gives it once the command has ended. The
 * system keeps one sum for all children that have ended, so the count starts again whenever one of powerexp's own
 * programs, such as nvidia-smi, ends while the command still runs.
 */
export async function countCpuTime(isRunning: () => boolean): Promise<() => Promise<number | null>> {
  let before = Promise.resolve(await platform.childSeconds());
  // Windows also counts the children that still run, so starting again there would drop the command's time.
  const stop =
    platform.name === 'win32' ? undefined : onProgramExit(() => isRunning() && void (before = platform.childSeconds()));
  return async () => {
    stop?.();
    const [start, end] = await Promise.all([before, platform.childSeconds()]);
    return start === undefined || end === undefined ? null : Math.max(0, end - start);
  };
}
