import { cpus } from 'node:os';
import { Recorder } from '../measure/recorder.js';
import { utilisation } from '../../platform/cpu-times.js';
import { platform } from '../../platform/index.js';
import { sleep } from '../../system/clock.js';
import { Failure } from '../../system/errors.js';
import { progressReporter } from '../../system/progress.js';
import { checkIdle } from './fit.js';
import { Load } from './load.js';
import type { Observation } from './log.js';

/** The start of each step is left out, while the meter and the clocks catch up. */
const LAG_SHARE = 0.3;

export async function measureSteps(
  recorder: Recorder,
  count: number,
  stepDuration: number,
  stop: AbortSignal,
): Promise<Observation[]> {
  const load = new Load();
  const cpuTimes = platform.cpuTimes();
  const progress = progressReporter();
  const steps: Observation[] = [];
  try {
    for (let index = 0; index < count; index++) {
      const duty = index / (count - 1);
      progress.show(index / count, `step ${index + 1} of ${count}: ${Math.round(duty * 100)}% load`);
      load.setDuty(duty);
      await sleep(LAG_SHARE * stepDuration, stop);
      const { recording: span, result: busyShare } = await recorder.during(async () => {
        const before = cpuTimes.read();
        await sleep((1 - LAG_SHARE) * stepDuration, stop);
        const after = cpuTimes.read();
        return before && after && utilisation(before, after);
      });
      if (stop.aborted) throw new Failure('calibration was interrupted, and no model was written');
      if (!span.complete || span.estimated || busyShare === undefined)
        throw new Failure('the meter failed during calibration; see "powerexp doctor"');
      if (index === 0) checkIdle(busyShare, cpus().length);
      const { cpu, other } = span.components;
      const watts = (joules: number): number => joules / span.seconds;
      steps.push({
        utilisation: busyShare,
        cpuWatts: cpu === undefined ? undefined : watts(cpu),
        componentWatts: cpu === undefined ? undefined : watts(span.joules - (other ?? 0)),
        machineWatts: other === undefined ? undefined : watts(span.joules),
      });
    }
    return steps;
  } finally {
    progress.clear();
    await load.close();
  }
}
