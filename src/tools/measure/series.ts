import type { Baseline, LoadSample } from '../../workloads/baseline.js';
import { platform } from '../../platform/index.js';
import type { CpuTimes } from '../../platform/platform.js';
import type { CommandLine } from '../../system/child.js';
import { monotonicSeconds } from '../../system/clock.js';
import { Failure } from '../../system/errors.js';
import type { Foreground } from '../../system/foreground.js';
import { progressReporter } from '../../system/progress.js';
import { sum } from '../../system/values.js';
import { loadBetween, loadSampleOf } from '../../workloads/idle-prior.js';
import { countCpuTime } from './cpu-time.js';
import type { Perf } from './perf.js';
import { enoughSeconds, isTooShort, resolutionOf, type Recorder, type Recording } from './recorder.js';
import { labelOf, type SampledRun, type SectionUse } from './result.js';
import { SectionFile, type Section } from './sections.js';
import { recordingWithoutMeter, staleMeterIn, withoutMeter, type StaleMeter } from './stale.js';
import type { Trial } from './sweep.js';

export interface Plan {
  readonly trials: readonly Trial[];
  readonly runs: number;
  readonly warmup: number;
  /** How long to wait for idle power before each run; 0 for not at all. */
  readonly settleSeconds: number;
  /** Where it is known. Otherwise `baseline` learns it from the power before and during the runs. */
  readonly idleWatts: number | undefined;
  readonly baseline: Baseline;
  /** Follows the command's use of the GPUs. */
  readonly followGpus: ((stop: AbortSignal) => Promise<number | undefined>) | undefined;
  /** False where the exporter measures another machine, so that the command has no share in it. */
  readonly isThisMachine: boolean;
}

const IDLE_LOOK_SECONDS = 0.3;
/** A look in which less than this ran, powerexp included, saw the idle power. */
const QUIET_CPUS = 0.5;
const NO_USE: SectionUse = { energy_joules: 0, uncertainty_joules: 0, duration_seconds: 0, count: 0, too_short: false };

/** The energy that is shared by CPU time: CPU and DRAM, or the whole meter where nothing measures the CPU. */
function sharedJoules({ components }: Recording): number {
  return sum([components.cpu ?? components.other ?? 0, components.dram ?? 0]);
}

/** Runs the trials one after another. What has finished stays in `runs`, whatever happens next. */
export class Series {
  readonly runs: SampledRun[] = [];
  readonly warnings = new Set<string>();
  stale: StaleMeter | undefined;
  private readonly cpuTimes = platform.cpuTimes();
  private lowestWatts = Infinity;
  /** The least that was shared by CPU time while the machine was quiet. */
  private quietWatts: number | undefined;

  constructor(
    private readonly plan: Plan,
    private readonly recorder: Recorder,
    private readonly foreground: Foreground,
    private readonly perf: Perf | undefined,
  ) {}

  /** Stops at the first command that fails, and returns its status. */
  async run(): Promise<number> {
    const { trials, runs, warmup } = this.plan;
    const progress = progressReporter();
    const total = trials.length * (runs + warmup);
    let done = 0;
    await this.lookAtIdle(IDLE_LOOK_SECONDS);
    for (const trial of trials) {
      for (let index = -warmup; index < runs; index++) {
        const step = index < 0 ? `warm-up ${warmup + index + 1} of ${warmup}` : `run ${index + 1} of ${runs}`;
        if (total > 1) progress.line(done++ / total, `${labelOf(trial.parameters)} ${step}`.trim());
        await this.prepare(trial);
        if (index >= 0) await this.settle();
        if (this.foreground.stop.aborted) return 0;
        const status = await (index < 0 ? this.foreground.run(trial.command) : this.measure(trial));
        if (status !== 0) return status;
      }
    }
    return 0;
  }

  private async prepare({ prepare }: Trial): Promise<void> {
    const status = prepare ? await this.foreground.run(prepare) : 0;
    if (status !== 0 && !this.foreground.stop.aborted) throw new Failure(`--prepare failed with status ${status}`);
  }

  /** A section that was left open ends with the run. */
  private async useOf(sections: readonly Section[], runEnd: unknown): Promise<Record<string, SectionUse>> {
    const uses = new Map<string, SectionUse>();
    for (const { name, start, end = runEnd } of sections) {
      const use = withoutMeter(await this.recorder.energy.between(start, end), this.stale);
      const before = uses.get(name) ?? NO_USE;
      uses.set(name, {
        energy_joules: before.energy_joules + use.joules,
        uncertainty_joules: before.uncertainty_joules + use.uncertaintyJoules,
        duration_seconds: before.duration_seconds + use.seconds,
        count: before.count + 1,
        too_short: before.too_short || isTooShort(use),
      });
    }
    return Object.fromEntries(uses);
  }

  private async lookAtIdle(seconds: number): Promise<Recording> {
    const before = this.cpuTimes.read();
    const use = await this.recorder.idle(seconds, this.foreground.stop);
    const load = this.learn(use, before, this.cpuTimes.read());
    this.lowestWatts = Math.min(this.lowestWatts, use.joules / use.seconds);
    if (load && load.cpus < QUIET_CPUS)
      this.quietWatts = Math.min(this.quietWatts ?? Infinity, sharedJoules(use) / use.seconds);
    return use;
  }

  private learn(
    { components, seconds }: Recording,
    before: CpuTimes | undefined,
    after: CpuTimes | undefined,
  ): LoadSample['load'] {
    const load = loadBetween(before, after, seconds);
    const watts = Object.fromEntries(Object.entries(components).map(([name, joules]) => [name, joules / seconds]));
    this.plan.baseline.observe(loadSampleOf(watts, load), monotonicSeconds());
    return load;
  }

  /** Idle is a second in which the power has stopped falling and is near the lowest that is known. */
  private async settle(): Promise<void> {
    const { settleSeconds } = this.plan;
    const deadline = monotonicSeconds() + settleSeconds;
    for (let previous = Infinity; settleSeconds > 0 && !this.foreground.stop.aborted;) {
      const use = await this.lookAtIdle(1);
      const watts = use.joules / use.seconds;
      const idleWatts = this.plan.idleWatts;
      const isLow =
        idleWatts === undefined
          ? watts <= 1.1 * this.lowestWatts + 0.1 && watts >= 0.95 * previous
          : sharedJoules(use) / use.seconds <= 1.1 * idleWatts + 0.1;
      if (isLow) return;
      if (monotonicSeconds() > deadline)
        return void this.warnings.add(`the power did not settle within ${settleSeconds} s before a run`);
      previous = watts;
    }
  }

  private async measure({ parameters, command }: Trial): Promise<number> {
    // The first call may load code, which must not fall inside the run.
    await platform.childSeconds();
    const { energy } = this.recorder;
    const releases: ((() => void) | undefined)[] = [];
    const marks = new SectionFile(
      () => energy.mark().then((mark) => (releases.push(energy.keep?.(mark)), mark)),
      (message) => this.warnings.add(message),
    );
    const recorded = this.recorder.during(() => this.timed(this.perf?.wrap(command) ?? command, marks.path));
    await recorded.catch(() => undefined);
    const sections = await marks.close();
    for (const release of releases) release?.();
    const { recording, result, end } = await recorded;
    // A command that never started used nothing.
    if (!this.foreground.hasStarted) return result.status;
    // Every run of a series must cover the same, so the first decides.
    if (this.runs.length === 0) this.stale = staleMeterIn(this.recorder.latest.host.basis, recording.seconds);
    if (this.stale) this.warnings.add(`only the components are counted: ${this.stale.why}`);
    const use = recordingWithoutMeter(recording, this.stale);
    const { status, before, after, cpuSeconds } = result;
    const busySeconds = (after?.busy ?? 0) - (before?.busy ?? 0);
    this.learn(use, before, after);
    const idleWatts = this.plan.idleWatts ?? this.quietWatts ?? this.plan.baseline.current()?.watts ?? 0;
    const aboveIdle = Math.max(0, sharedJoules(use) - idleWatts * use.seconds);
    const meanWatts = use.joules / use.seconds;
    const finished = status === 0 && !this.foreground.stop.aborted;
    const run = {
      parameters,
      exit_status: status,
      counted: finished || this.runs.length === 0,
      duration_seconds: use.seconds,
      energy_joules: use.joules,
      uncertainty_joules: use.uncertaintyJoules,
      resolution_seconds: resolutionOf(use),
      component_joules: use.components,
      mean_watts: meanWatts,
      // The first sample is the power before the command began.
      peak_watts: use.samples.slice(1).reduce((peak, { watts }) => Math.max(peak, watts ?? 0), meanWatts),
      cpu_seconds: cpuSeconds,
      own_energy_joules:
        cpuSeconds === null || !this.plan.isThisMachine
          ? null
          : cpuSeconds && (aboveIdle * cpuSeconds) / Math.max(cpuSeconds, busySeconds),
      own_gpu_energy_joules: (await result.gpuJoules) ?? null,
      ...(this.perf?.counts() ?? { instructions: null, cycles: null }),
      estimated: use.estimated,
      complete: use.complete,
      too_short: isTooShort(use),
      enough_seconds: Math.ceil(Number(enoughSeconds(use).toPrecision(2)) * 10) / 10,
      sections: await this.useOf(sections, end),
    };
    if (run.too_short)
      this.warnings.add(
        `the run is too short for its meter, so the figure is rough; repeat the work inside the command until it takes ${run.enough_seconds} s or more`,
      );
    if (!run.complete)
      this.warnings.add(
        'a part of the total was missing during a run, so the figure is too low; see "powerexp doctor"',
      );
    this.runs.push({ run, samples: use.samples });
    return status;
  }

  private async timed(command: CommandLine, sectionFile: string) {
    const ended = new AbortController();
    const cpuTime = await countCpuTime(() => this.foreground.isRunning);
    const before = this.cpuTimes.read();
    const running = this.foreground.run(command, { POWEREXP_SECTIONS: sectionFile });
    const gpuJoules = this.plan.followGpus?.(ended.signal);
    const status = await running.finally(() => ended.abort());
    return { status, before, after: this.cpuTimes.read(), cpuSeconds: await cpuTime(), gpuJoules };
  }
}
