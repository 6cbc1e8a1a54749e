import { cpus } from 'node:os';
import { fitModel, modelFileOf, type Fit, type Step } from '../../calibrate/fit.js';
import { Load } from '../../calibrate/load.js';
import { Recorder } from '../../measure/recorder.js';
import type { RemoteOptions } from '../../outputs/remote.js';
import { utilisation } from '../../platform/cpu-times.js';
import { platform } from '../../platform/index.js';
import { wattsAt } from '../../readers/model/curve.js';
import type { PowerModel } from '../../readers/model/file.js';
import { duration, integer } from '../../settings/types.js';
import { quoteCommand } from '../../system/child.js';
import { sleep } from '../../system/clock.js';
import { Failure } from '../../system/errors.js';
import { formatPercent, formatTable, withUnit } from '../../system/format.js';
import { progressReporter } from '../../system/progress.js';
import { checkWritable, saveResult } from '../../system/user-files.js';
import type { Define } from '../define.js';
import { openFeed } from '../feed.js';
import { addRemoteOptions, addSettings, checked } from '../options.js';
import { explainNoReading, settingsWith } from '../session.js';
import { print, stopSignal } from '../terminal.js';

interface Options extends Partial<RemoteOptions> {
  readonly output: string;
  readonly name?: string;
  readonly steps: number;
  readonly stepDuration?: number;
}

/** The start of each step is left out, while the meter and the clocks catch up. */
const LAG_SHARE = 0.3;

async function measureSteps(
  recorder: Recorder,
  covers: PowerModel['covers'],
  { steps: count, stepDuration = 10 }: Options,
  stop: AbortSignal,
): Promise<Step[]> {
  const load = new Load();
  const cpuTimes = platform.cpuTimes();
  const progress = progressReporter();
  const steps: Step[] = [];
  try {
    for (let index = 0; index < count; index++) {
      const duty = index / (count - 1);
      progress.show(index / count, `step ${index + 1} of ${count}: ${Math.round(duty * 100)}% load`);
      load.setDuty(duty);
      await sleep(LAG_SHARE * stepDuration, stop);
      const { span, result: busyShare } = await recorder.during(async () => {
        const before = cpuTimes.read();
        await sleep((1 - LAG_SHARE) * stepDuration, stop);
        const after = cpuTimes.read();
        return before && after && utilisation(before, after);
      });
      if (stop.aborted) throw new Failure('calibration was interrupted, and no model was written');
      if (!span.complete || span.estimated || busyShare === undefined)
        throw new Failure('the meter failed during calibration; see "powerexp doctor"');
      steps.push({
        utilisation: busyShare,
        watts: (covers === 'cpu' ? (span.components.cpu ?? 0) : span.joules) / span.seconds,
      });
    }
    return steps;
  } finally {
    progress.clear();
    await load.close();
  }
}

function describeFit({ curve, steps, error }: Fit, path: string): string {
  const rows = steps.map((step) => [
    formatPercent(step.utilisation),
    withUnit(step.watts, 'W'),
    withUnit(wattsAt(curve, step.utilisation), 'W'),
    step.held_out ? 'left out of the fit' : '',
  ]);
  return [
    formatTable([['LOAD', 'METER', 'MODEL', ''], ...rows]),
    `\nError on the steps left out: ${withUnit(error.mean_watts, 'W')} (${formatPercent(error.mean_ratio)}) on average, ${withUnit(error.max_watts, 'W')} at most.`,
    `Use it on machines of this kind with: ${quoteCommand(['powerexp', '--model', path])}`,
  ].join('\n');
}

export const define: Define = (command) => {
  command
    .option('-o, --output <FILE>', 'Where to write the model', 'power-model.json')
    .option('--name <NAME>', "The model's name; by default the CPU's")
    .option('--steps <N>', 'Duty cycles from idle to full load', checked(integer(5, 101)), 11)
    .option(
      '--step-duration <DURATION>',
      'Time at each step; a BMC needs a minute or more (default: 10s)',
      checked(duration('200ms', '1h')),
    );
  addRemoteOptions(command);
  const given = addSettings(command, 'readers', (key) => key === 'readers');
  command.action(async (options: Options) => {
    const settings = settingsWith(await given(), { interval: '250ms', 'log-level': 'warn' });
    checkWritable(options.output);
    const stop = stopSignal();
    const feed = await openFeed(settings, options, stop);
    try {
      const report = await feed.read();
      const { estimated, power_watts, coverage, basis } = report.host;
      if (power_watts === null) throw new Failure(explainNoReading(report));
      if (estimated)
        throw new Failure(
          `the only figure here is an estimate (${basis.join('+')}), and a model of a model says nothing; attach a real meter, as "powerexp doctor" shows`,
        );
      const covers = coverage === 'components' ? 'cpu' : 'system';
      if (covers === 'cpu' && report.cpu_power === null)
        throw new Failure('nothing here measures the CPU or the whole machine; see "powerexp doctor"');
      const fit = fitModel(
        await measureSteps(new Recorder(feed.read, feed.isRemote, settings.interval, report), covers, options, stop),
      );
      const name = (options.name ?? `${cpus().length}x ${cpus()[0]?.model.trim()}`).replace(
        /^format_version$/,
        'model',
      );
      await saveResult(options.output, `${JSON.stringify(modelFileOf(fit, { name, covers }, basis), undefined, 2)}\n`);
      await print(describeFit(fit, options.output));
    } finally {
      await feed.close();
    }
  });
};
