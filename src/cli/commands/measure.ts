import { existsSync } from 'node:fs';
import { hostname } from 'node:os';
import type { Settings } from '../../config/schema.js';
import { LearnedBaseline } from '../../workloads/learned-baseline.js';
import { gpuFollower } from '../../tools/measure/gpu-share.js';
import { renderHtml } from '../../tools/measure/html.js';
import { openPerf, type Perf } from '../../tools/measure/perf.js';
import { Recorder } from '../../tools/measure/recorder.js';
import { resultOf, type Circumstances, type Limits, type Result } from '../../tools/measure/result.js';
import { renderSamples } from '../../tools/measure/samples-csv.js';
import { Series } from '../../tools/measure/series.js';
import { withoutReader } from '../../tools/measure/stale.js';
import { renderSummary } from '../../tools/measure/summary.js';
import { trialsOf, trialsOfEach, wordsOf } from '../../tools/measure/sweep.js';
import type { RemoteOptions } from '../../app/exporter-client.js';
import { findProgram, platform } from '../../platform/index.js';
import { decimal, duration, integer, watts } from '../../setting-types/types.js';
import type { Report } from '../../monitor/json.js';
import { explainNoReading } from '../../monitor/wording.js';
import { quoteCommand, type CommandLine } from '../../system/child.js';
import { Failure, UsageError } from '../../system/errors.js';
import { Foreground, statusOfSignal, type Launch } from '../../system/foreground.js';
import { plainLog } from '../../system/log.js';
import { cleanLabel } from '../../system/text.js';
import { checkWritable, saveResult, STANDARD_OUTPUT } from '../../system/user-files.js';
import { statusOfVerdicts } from '../../tools/verdict.js';
import { idlePriorOf } from '../../workloads/idle-prior.js';
import type { Define } from '../define.js';
import { openFeed, type Feed } from '../../app/feed.js';
import { addRemoteOptions, addSettings, checked, repeated } from '../options.js';
import { costStageOf, settingsWith } from '../../app/session.js';
import { warn } from '../terminal.js';

interface Options extends Partial<RemoteOptions>, Limits {
  readonly runs: number;
  readonly warmup: number;
  readonly prepare?: string;
  readonly each?: boolean;
  readonly name?: string;
  readonly sweep?: string[];
  readonly settle?: boolean;
  readonly settleTimeout?: number;
  readonly perf?: boolean;
  readonly json?: string;
  readonly samples?: string;
  readonly html?: string;
}

const REMOTE_PERIOD_SECONDS = 0.25;

/** The user's own rates, or else the exporter's. */
async function ratesOf(settings: Settings, { cost }: Report, feed: Feed): Promise<Circumstances['rates']> {
  // Local readers have the user's rates in their report already.
  const own = feed.exporter && (await costStageOf(settings, plainLog('warn')));
  own?.close?.();
  if (own) return own.extend().cost;
  return cost
    ? {
        currency: cost.currency,
        pricePerKwh: cost.price_per_kwh ?? undefined,
        gramsPerKwh: cost.carbon_grams_per_kwh ?? undefined,
        pue: cost.pue,
      }
    : undefined;
}

async function perfIfWorking(settings: Settings): Promise<Perf | undefined> {
  const perf = await openPerf(settings['path.perf']);
  return typeof perf === 'string' ? void warn(`measuring without --perf: ${perf}`) : perf;
}

async function publish(result: Result, series: Series, { json, samples, html }: Options): Promise<void> {
  process.stderr.write(`${renderSummary(result)}\n`);
  series.warnings.forEach(warn);
  if (json) await saveResult(json, `${JSON.stringify(result, undefined, 2)}\n`);
  if (samples) await saveResult(samples, renderSamples(series.runs));
  if (html) await saveResult(html, renderHtml(result, series.runs));
}

function isProgram(word: string, launcher?: (command: CommandLine) => Launch): boolean {
  return findProgram(word) !== undefined || existsSync(launcher?.([word]).command[0] ?? word);
}

async function measure(command: CommandLine, options: Options, settings: Settings): Promise<number> {
  const { sweep = [] } = options;
  const prepare = options.prepare === undefined ? undefined : wordsOf(options.prepare);
  const launcher = await platform.launcher?.();
  const isEach = options.each ?? (/\s/.test(command[0]) && !isProgram(command[0], launcher));
  const trials = isEach ? trialsOfEach(command, sweep, prepare) : trialsOf(command, sweep, prepare);
  const save = settings.store && (await (await import('../../tools/measure/stored-runs.js')).runSaver(settings.store));
  const paths = [options.json, options.samples, options.html].filter((path) => path !== undefined);
  if (new Set(paths).size < paths.length) throw new UsageError('give --json, --samples and --html a file each');
  paths.forEach(checkWritable);
  const foreground = new Foreground(launcher, paths.includes(STANDARD_OUTPUT));
  const { stop } = foreground;
  const feed = await openFeed(settings, options, stop);
  let perf: Perf | undefined;
  try {
    const report = await feed.read();
    if (report.host.power_watts === null && !stop.aborted) throw new Failure(explainNoReading(report));
    const rates = await ratesOf(settings, report, feed);
    perf = options.perf ? await perfIfWorking(settings) : undefined;
    const { idle_baseline_watts: known, idle_baseline_source: source, model } = report.host;
    const isThisMachine = (report.system_hostname ?? report.hostname ?? hostname()) === hostname();
    const recorder = new Recorder(
      await feed.meters(),
      feed.exporter ? REMOTE_PERIOD_SECONDS : settings.interval,
      report,
    );
    const hasGpu = isThisMachine && report.components.some(({ component }) => component === 'gpu');
    const plan = {
      trials,
      runs: options.runs,
      warmup: options.warmup,
      settleSeconds: options.settleTimeout ?? (options.settle ? 30 : 0),
      idleWatts: settings['cpu-idle-baseline'] ?? (source === 'inferred' ? undefined : known) ?? model?.idle_watts,
      baseline: new LearnedBaseline(await idlePriorOf(settings)),
      followGpus: hasGpu ? await gpuFollower(settings, () => recorder.latest) : undefined,
      isThisMachine,
    };
    const series = new Series(plan, recorder, foreground, perf);
    const outcome = await series.run().catch((error: unknown) => error as Error);
    const interrupted = stop.aborted || outcome !== 0;
    const result =
      series.runs.length > 0
        ? resultOf(
            series.runs.map(({ run }) => run),
            { command, report: withoutReader(report, series.stale), rates, limits: options, interrupted },
          )
        : undefined;
    if (result) await publish(result, series, options);
    if (result && save)
      process.stderr.write(`Stored     as run:${save(cleanLabel(options.name ?? quoteCommand(command)), result)}\n`);
    if (outcome instanceof Error) throw outcome;
    if (outcome !== 0) return outcome;
    // A command that caught the signal and exited with 0 has the last word, unless more runs were due.
    if (stop.aborted && series.runs.length < trials.length * options.runs)
      return statusOfSignal(stop.reason as NodeJS.Signals);
    return statusOfVerdicts(result?.variants.flatMap(({ limits }) => limits.map(({ verdict }) => verdict)) ?? []);
  } finally {
    perf?.close();
    await feed.close();
  }
}

export const define: Define = (command, exit) => {
  command
    .usage("[options] -- COMMAND [ARG...]  |  [options] 'COMMAND ARG' 'OTHER ARG'...")
    .argument('<command...>', 'The command to run')
    .option('--runs <N>', 'How many times to run it', checked(integer(1, 10_000)), 1)
    .option('--warmup <N>', 'Runs beforehand that do not count', checked(integer(0, 10_000)), 0)
    .option('--each', 'Each argument is a whole command, to compare; implied where the first holds a space')
    .option('--prepare <COMMAND>', 'Run this before each run, unmeasured')
    .option('--name <NAME>', 'The name under which --store keeps the result; by default the command')
    .option('--sweep <NAME=A,B,C>', 'Measure with each value in place of {NAME} (repeatable)', repeated(String))
    .option('--settle', 'Wait for idle power before each run, for 30s at most')
    .option('--settle-timeout <DURATION>', 'The same, with another limit', checked(duration('1s', '1h')))
    .option('--perf', 'Count instructions and cycles, where perf works')
    .option('--max-joules <N>', 'Limit on the energy: exit with 3 above it, 4 if undecided', checked(decimal(0, 1e15)))
    .option('--max-watts <N>', 'The same for the mean power', checked(watts(0, 1e9)))
    .option('--json <FILE>', 'Write every run, the machine and its meters; - is standard output')
    .option('--samples <FILE>', 'Write the power samples as CSV')
    .option('--html <FILE>', 'Write a self-contained report with the power curve');
  addRemoteOptions(command);
  const given = addSettings(command, 'readers', (key) =>
    /^(store|country|cpu-idle-baseline|price-|currency|carbon-|pue)/.test(key),
  );
  command.action(async (words: CommandLine, options: Options) =>
    exit(await measure(words, options, settingsWith(await given(), { interval: '100ms', 'log-level': 'warn' }))),
  );
};
