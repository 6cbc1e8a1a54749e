import { cpus } from 'node:os';
import { basename } from 'node:path';
import { Option } from 'commander';
import { fitModel, modelFileOf, type Fit } from '../../tools/calibrate/fit.js';
import { binned, loadLog, type Observation, type PowerLog } from '../../tools/calibrate/log.js';
import { measureSteps } from '../../tools/calibrate/steps.js';
import { fitWall } from '../../tools/calibrate/wall.js';
import type { Settings } from '../../config/schema.js';
import type { WallLine } from '../../energy/wall-line.js';
import { Recorder } from '../../tools/measure/recorder.js';
import type { RemoteOptions } from '../../app/exporter-client.js';
import { wattsAt } from '../../readers/model/curve.js';
import type { PowerModel } from '../../readers/model/file.js';
import { duration, integer } from '../../setting-types/types.js';
import { typedLine, wallFileOf } from '../../monitor/wall-file.js';
import { explainNoReading } from '../../monitor/wording.js';
import { quoteCommand } from '../../system/child.js';
import { Failure } from '../../system/errors.js';
import { formatPercent, formatTable, withUnit } from '../../system/format.js';
import { checkWritable, saveResult, STANDARD_OUTPUT } from '../../system/user-files.js';
import type { Define } from '../define.js';
import { openFeed } from '../../app/feed.js';
import { addRemoteOptions, addSettings, checked } from '../options.js';
import { settingsWith } from '../../app/session.js';
import { print, stopSignal } from '../terminal.js';

interface Options extends Partial<RemoteOptions> {
  readonly output?: string;
  readonly name?: string;
  readonly steps: number;
  readonly stepDuration?: number;
  readonly wall?: boolean;
  readonly log?: string;
  readonly covers?: PowerModel['covers'];
}

/** What there is to fit, and where it came from. */
interface Material extends PowerLog {
  readonly basis: readonly string[];
}

interface Outcome {
  readonly file: object;
  readonly text: string;
}

const LEAST_LEVELS = 5;

function describeMisses({ mean_watts, mean_ratio, max_watts }: Fit['error']): string {
  return `\nError on the steps left out: ${withUnit(mean_watts, 'W')} (${formatPercent(mean_ratio)}) on average, ${withUnit(max_watts, 'W')} at most.`;
}

const heldOutCell = ({ held_out }: { held_out: boolean }): string => (held_out ? 'left out of the fit' : '');

async function measureLoad(settings: Settings, options: Options): Promise<Material> {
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
    if (options.wall && (coverage === 'components' || report.cpu_power === null))
      throw new Failure(
        "--wall needs both the CPU's own sensor and a whole-machine meter; without a meter, type its readings in with --wall.reading",
      );
    if (coverage === 'components' && report.cpu_power === null)
      throw new Failure('nothing here measures the CPU or the whole machine; see "powerexp doctor"');
    const recorder = new Recorder(await feed.meters(), settings.interval, report);
    return {
      basis,
      withoutDram: false,
      rows: await measureSteps(recorder, options.steps, options.stepDuration ?? 10, stop),
    };
  } finally {
    await feed.close();
  }
}

function pairsOf(
  rows: readonly Observation[],
  x: keyof Observation,
  y: keyof Observation,
  isLog: boolean,
): [number, number][] {
  const pairs = rows.flatMap((row): [number, number][] => {
    const [first, second] = [row[x], row[y]];
    return typeof first === 'number' && typeof second === 'number' ? [[first, second]] : [];
  });
  const levels = isLog ? binned(pairs) : pairs;
  if (levels.length < LEAST_LEVELS)
    throw new Failure(
      `there are figures for ${levels.length} levels of load, and a fit needs ${LEAST_LEVELS}; log from idle to full load, with the sensors that it needs`,
    );
  return levels;
}

function modelOutcome({ rows, basis, withoutDram }: Material, options: Options, path: string): Outcome {
  // Our own log has a total whether or not a meter was behind it.
  const hasMeter = !withoutDram && rows.some(({ machineWatts }) => machineWatts !== undefined);
  const covers =
    options.covers ?? (hasMeter || rows.every(({ cpuWatts }) => cpuWatts === undefined) ? 'system' : 'cpu');
  const pairs = pairsOf(
    rows.filter(({ isCapped }) => !isCapped),
    'utilisation',
    covers === 'cpu' ? 'cpuWatts' : 'machineWatts',
    options.log !== undefined,
  );
  const fit = fitModel(pairs.map(([utilisation, watts]) => ({ utilisation, watts })));
  const usualName = options.log
    ? basename(options.log).replace(/\.csv$/i, '')
    : `${cpus().length}x ${cpus()[0]?.model.trim()}`;
  const name = (options.name ?? usualName).replace(/^format_version$/, 'model');
  const table = fit.steps.map((step) => [
    formatPercent(step.utilisation),
    withUnit(step.watts, 'W'),
    withUnit(wattsAt(fit.curve, step.utilisation), 'W'),
    heldOutCell(step),
  ]);
  return {
    file: modelFileOf(fit, { name, covers }, basis),
    text: [
      formatTable([['LOAD', covers === 'cpu' ? 'CPU' : 'METER', 'MODEL', ''], ...table]),
      describeMisses(fit.error),
      `Use it on machines of this kind with: ${quoteCommand(['powerexp', '--model', path])}`,
    ].join('\n'),
  };
}

function lineOutcome(line: WallLine, calibration: object, lead: string[], path: string): Outcome {
  const words = `Wall = ${withUnit(line.baseWatts, 'W')} + ${line.factor.toFixed(3)} x the components. It holds for this machine alone: ${quoteCommand(['powerexp', '--wall.model', path])}`;
  return {
    file: wallFileOf(line, { ...calibration, time: new Date().toISOString() }),
    text: [...lead, words].join('\n'),
  };
}

function wallOutcome({ rows, basis, withoutDram }: Material, options: Options, path: string): Outcome {
  const { line, points, error } = fitWall(pairsOf(rows, 'componentWatts', 'machineWatts', options.log !== undefined));
  if (line.baseWatts < 1 && line.factor < 1.01)
    throw new Failure('the total is only the components, so no whole-machine meter was behind it');
  const table = points.map((point) => [
    ...[point.components, point.watts, point.modelled].map((watts) => withUnit(watts, 'W')),
    heldOutCell(point),
  ]);
  const lead = [formatTable([['COMPONENTS', 'METER', 'LINE', ''], ...table]), describeMisses(error)];
  return lineOutcome({ ...line, withoutDram }, { basis, held_out_error: error, points }, lead, path);
}

async function calibrate(settings: Settings, options: Options, path: string): Promise<Outcome> {
  const readings = settings['wall.reading'];
  if (options.wall && readings.length > 0)
    return lineOutcome(
      typedLine(readings),
      { readings },
      ['With readings typed in, there are none left over to tell the error.'],
      path,
    );
  const material = options.log ? { ...loadLog(options.log), basis: ['log'] } : await measureLoad(settings, options);
  return (options.wall ? wallOutcome : modelOutcome)(material, options, path);
}

export const define: Define = (command) => {
  command
    .option('-o, --output <FILE>', 'Where to write it (default: power-model.json, or wall-model.json)')
    .option('--wall', 'Learn the line from the components to a whole-machine meter, for --wall.model')
    .option('--log <FILE>', 'Fit a CSV log, and run no load')
    .addOption(
      new Option('--covers <WHAT>', 'Model the CPU or the whole system; by default the system where a meter shows it')
        .choices(['cpu', 'system'])
        .conflicts('wall'),
    )
    .option('--name <NAME>', "The model's name; by default the CPU's")
    .option('--steps <N>', 'Duty cycles from idle to full load', checked(integer(5, 101)), 11)
    .option(
      '--step-duration <DURATION>',
      'Time at each step; a BMC needs a minute or more (default: 10s)',
      checked(duration('200ms', '1h')),
    );
  addRemoteOptions(command);
  const given = addSettings(command, 'readers', (key) => key === 'readers' || key === 'wall.reading');
  command.action(async (options: Options) => {
    const settings = settingsWith(await given(), { interval: '250ms', 'log-level': 'warn' });
    const path = options.output ?? (options.wall ? 'wall-model.json' : 'power-model.json');
    checkWritable(path);
    const { file, text } = await calibrate(settings, options, path);
    await saveResult(path, `${JSON.stringify(file, undefined, 2)}\n`);
    if (path === STANDARD_OUTPUT) process.stderr.write(`${text}\n`);
    else await print(text);
  });
};
