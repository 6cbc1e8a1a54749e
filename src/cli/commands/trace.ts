import { Option, type Command } from 'commander';
import type { Settings } from '../../config/schema.js';
import { platform } from '../../platform/index.js';
import { readKernelModel } from '../../readers/energy-model/model.js';
import { duration, integer, parsed, parseDuration } from '../../setting-types/types.js';
import { sleep } from '../../system/clock.js';
import { Failure, UsageError } from '../../system/errors.js';
import { parseCpuList } from '../../system/files.js';
import { Foreground } from '../../system/foreground.js';
import { parseTyped } from '../../system/numbers.js';
import { formatBytes, printable } from '../../system/text.js';
import { checkWritable, STANDARD_OUTPUT } from '../../system/user-files.js';
import { statusOfVerdicts } from '../../tools/verdict.js';
import { checkAssertion, parseAssertion } from '../../tools/trace/assertions.js';
import type { Cluster } from '../../tools/trace/events.js';
import { linesOf } from '../../tools/trace/input.js';
import { Instance } from '../../tools/trace/instance.js';
import { PerfettoWriter } from '../../tools/trace/perfetto.js';
import { prepare, record } from '../../tools/trace/record.js';
import { matchesTask, reportTrace } from '../../tools/trace/report.js';
import { renderTraceTable, warningsOf } from '../../tools/trace/table.js';
import type { Define } from '../define.js';
import { addSettings, checked, formatOption, repeated } from '../options.js';
import { firstReading, openSession, settingsWith } from '../../app/session.js';
import { print, printJson, warn, write } from '../terminal.js';
import { definePlace, marginOption } from './trace-place.js';

interface RecordOptions {
  readonly output: string;
  readonly duration?: number;
  readonly event?: string[];
  readonly bufferSize: number;
}

interface ReportOptions {
  readonly format: string;
  readonly window?: [number, number];
  readonly task?: string[];
  readonly cluster?: Cluster[];
  readonly energyModel?: string;
  readonly assert?: string[];
  readonly capacityMargin: number;
  readonly top: number;
}

/** Quiet time before a command, which shows the idle power. */
const LEAD_IN_SECONDS = 0.25;

const timeWindow = parsed('START:END in seconds from the start of the trace, such as 0.5:2, 3ms:4ms or 1:', (input) => {
  const parts = String(input).split(':');
  const [start, end] = parts.map((part, index) =>
    part ? (parseTyped(part) ?? parseDuration(part)) : [0, Infinity][index],
  );
  return parts.length === 2 && start !== undefined && end !== undefined && start >= 0 && end > start
    ? [start, end]
    : undefined;
});

const cluster = parsed('NAME=CPUS, such as little=0,3-5', (input): Cluster | undefined => {
  const [, name, list = ''] = /^([\w.-]+)=(\d+(?:[,-]\d+)*)$/.exec(String(input)) ?? [];
  const cpus = [...new Set(parseCpuList(list))];
  return name && cpus.length > 0 ? { name, cpus } : undefined;
});

async function runRecord([program, ...args]: string[], options: RecordOptions, settings: Settings): Promise<number> {
  checkWritable(options.output);
  const foreground = new Foreground(undefined, options.output === STANDARD_OUTPUT);
  const { stop } = foreground;
  const sysfs = settings['path.sysfs'];
  const session = await openSession(settings);
  const instance = new Instance(sysfs);
  let status = 0;
  const work = async (): Promise<void> => {
    if (program === undefined) return sleep(options.duration ?? 24 * 3600, stop);
    await sleep(LEAD_IN_SECONDS, stop);
    if (stop.aborted) return;
    let isTimeUp = false;
    const timer =
      options.duration === undefined
        ? undefined
        : setTimeout(() => (isTimeUp = foreground.end()), options.duration * 1000);
    const own = await foreground.run([program, ...args]).finally(() => clearTimeout(timer));
    status = isTimeUp ? 0 : own;
  };
  try {
    const recording = {
      output: options.output,
      events: options.event ?? [],
      bufferKilobytes: options.bufferSize,
      sysfs,
      periodSeconds: settings.interval,
    };
    for (const name of prepare(instance, recording)) warn(`this kernel has no ${name} event`);
    if ((await firstReading(session, stop)).host.watts === undefined)
      warn('there is no power reading, so a report will need --energy-model');
    if (program === undefined && options.duration === undefined) process.stderr.write('Recording; Ctrl-C ends it.\n');
    const { sampler } = session.monitor;
    const host = () => (sampler.refresh(0, false), session.monitor.sample().host);
    const { bytes, lost } = await record(instance, { ...recording, host }, work);
    process.stderr.write(
      printable(
        `Wrote ${formatBytes(bytes)} to ${options.output}; ${lost} events were lost.${lost > 0 ? ' Give a larger --buffer-size.' : ''}`,
      ) + '\n',
    );
    return status;
  } finally {
    foreground.end();
    instance.remove();
    await session.close();
  }
}

async function runReport(path: string, options: ReportOptions, settings: Settings): Promise<number> {
  const { format, task: tasks = [], cluster: clusters = [], energyModel } = options;
  const assertions = (options.assert ?? []).map(parseAssertion);
  const model = energyModel
    ? (await import('../../tools/trace/model-file.js')).loadEnergyModel(energyModel)
    : clusters.length > 0
      ? undefined
      : readKernelModel(settings['path.sysfs']);
  const observer = format === 'perfetto' ? new PerfettoWriter(tasks) : undefined;
  const batches = async function* (): AsyncGenerator<string[]> {
    for await (const lines of linesOf(path, settings['path.trace-cmd'])) {
      yield lines;
      if (observer) await write(observer.take());
    }
  };
  const names = clusters.map(({ name }) => name);
  if (new Set(names).size < names.length) throw new UsageError('--cluster: give each name once');
  const shown = tasks.length > 0 ? [...tasks, ...assertions.flatMap(({ task }) => task ?? [])] : [];
  const report = await reportTrace(batches(), {
    window: options.window ?? [0, Infinity],
    tasks: shown,
    clusters,
    model,
    idleWatts: settings['cpu-idle-baseline'],
    capacityMargin: options.capacityMargin / 100,
    observer,
  });
  await (observer
    ? write(observer.end())
    : format === 'json'
      ? printJson(report)
      : print(renderTraceTable(report, options.top)));
  warningsOf(report).forEach(warn);
  const missing = tasks.find((wanted) => !report.tasks.some((task) => matchesTask(task, wanted)));
  if (missing) throw new Failure(`the trace has no task "${missing}"; leave out --task to list them`);
  const checks = assertions.map((assertion) => checkAssertion(assertion, report));
  for (const { line } of checks) process.stderr.write(`${printable(line)}\n`);
  return statusOfVerdicts(checks.map(({ verdict }) => verdict));
}

function defineRecord(command: Command, exit: (status: number) => void): void {
  command
    .description('Record scheduler events and power')
    .usage('-o FILE [options] [-- COMMAND [ARG...]]')
    .argument('[command...]', 'Record while this runs')
    .requiredOption('-o, --output <FILE>', 'Where to write the trace')
    .option('--duration <DURATION>', 'Stop after this long', checked(duration('10ms', '24h')))
    .option('-e, --event <NAME>', 'A further event, or a system of them (repeatable)', repeated(String))
    .option('-b, --buffer-size <KB>', "Size of each CPU's buffer", checked(integer(4, 4 * 2 ** 20)), 8192);
  const given = addSettings(command, 'readers');
  command.action(async (words: string[], options: RecordOptions) =>
    exit(await runRecord(words, options, settingsWith(await given(), { interval: '100ms', 'log-level': 'warn' }))),
  );
}

function defineReport(command: Command, exit: (status: number) => void): void {
  command
    .description('Report run time, wake-ups, residency and energy by task')
    .argument('<file>', 'A text trace, plain or gzipped, or a trace.dat; - is standard input')
    .addOption(formatOption('table', 'json', 'perfetto'))
    .option('--window <A:B>', 'Only this span, in seconds from the first event', checked(timeWindow))
    .option('--task <NAME|PID>', 'Only this task (repeatable)', repeated(String))
    .addOption(
      new Option('--cluster <NAME=CPUS>', 'Name a group of CPUs (repeatable); a model brings its own')
        .argParser(repeated(checked(cluster)))
        .conflicts('energyModel'),
    )
    .option('--energy-model <FILE>', "Power by frequency and idle state; by default the running kernel's")
    .option(
      '--assert <CHECK>',
      'TASK:runtime<5ms, TASK:duty<=30%, TASK:residency.CLUSTER>=90% or energy/optimum<=1.2 (repeatable); exits with 3 on failure, 4 if undecided',
      repeated(String),
    )
    .addOption(marginOption())
    .option('--top <N>', 'Tasks in the table', checked(integer(1, 1e6)), 20);
  const given = addSettings(command, 'readers', (key) => key === 'cpu-idle-baseline' || key === 'path.trace-cmd');
  command.action(async (path: string, options: ReportOptions) =>
    exit(await runReport(path, options, settingsWith(await given(), {}))),
  );
}

export const define: Define = (command, exit) => {
  command.enablePositionalOptions();
  const record = command.command('record').hook('preAction', () => {
    if (platform.name !== 'linux')
      throw new Failure('only Linux has the scheduler traces that this records; "trace report" reads them anywhere');
  });
  defineRecord(record, exit);
  defineReport(command.command('report'), exit);
  definePlace(command.command('place'));
};
