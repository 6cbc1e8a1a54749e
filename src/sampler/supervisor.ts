import { ReadError, type NamedReader, type Source } from '../readers/reader.js';
import type { Problem, Reading } from '../readers/reading.js';
import { Backoff } from '../system/backoff.js';
import { afterWaiting, NEARLY, type Clock } from '../system/clock.js';
import { describeError, isDenied } from '../system/errors.js';
import { isOutOfDescriptors } from '../system/files.js';
import { LineTooLong } from '../system/lines.js';
import type { Log } from '../system/log.js';
import { ReaderHealth } from './health.js';
import { Intake, type Lane } from './intake.js';
import { lifetimeOf, type Sink } from './sink.js';
import { ChipSchedule } from './slow-chips.js';

/** What a supervisor needs of the sampler. */
export interface Schedule {
  readonly clock: Clock;
  readonly log: Log;
  readonly sink: Sink;
  readonly random: () => number;
  readonly intervalSeconds: number;
  /** The period that readers without their own follow; shorter while someone is watching. */
  rate(): number;
  /** Looks whether the machine has slept, and if so tells everything that counts time. */
  noticeSleep(): void;
  /** Something happened between two ticks. */
  changed(): void;
}

/** What a round reads: only the sampled power sensors, all power, or the details too. */
export type ReadScope = 'samples' | 'power' | 'everything';

const PROBE_TIMEOUT_SECONDS = 120;
const POLL_TIMEOUT_SECONDS = 10;
/** What work gets past its deadline, since its answer may have been waiting for this process to run. */
const GRACE_SECONDS = 1;
const SHORTEST_QUIET_SECONDS = 5;
/** A run this long resets the back-off. */
const HEALTHY_SECONDS = 10;

const NO_DESCRIPTORS: Problem = {
  reason: 'io',
  message: 'this process has no free file descriptor',
  fix: 'close some files, or raise the limit with "ulimit -n"',
};

interface Work {
  readonly done: Promise<void>;
  readonly abort: AbortController;
  readonly timeoutSeconds: number;
  deadline: number;
  endGrace?: () => void;
}

function problemOf(error: unknown): Problem {
  if (error instanceof ReadError) return error;
  return {
    reason: error instanceof LineTooLong ? 'parse' : isDenied(error) ? 'denied' : 'io',
    message: describeError(error),
  };
}

/** Runs one reader: probes it, keeps one piece of its work in flight, and starts it again after a failure. */
export class Supervisor {
  readonly health: ReaderHealth;
  readonly intake: Intake;
  private readonly backoff: Backoff;
  private source: Source | undefined;
  /** The probe, poll or stream in flight. Nothing new starts until it has settled, even after it is aborted. */
  private work: Work | undefined;
  private chips: ChipSchedule | undefined;
  private wantsProbe = false;
  private cancelRetry: (() => void) | undefined;
  private openedAt = 0;
  private answeredAt = 0;
  private polledAt = -Infinity;
  private streamRate: number | undefined;
  private hasPolled = false;
  private stopped = false;

  constructor(
    readonly reader: NamedReader,
    private readonly schedule: Schedule,
  ) {
    this.health = new ReaderHealth(reader.name, schedule.log);
    this.intake = new Intake(reader.name, this.health, schedule.sink, schedule.clock);
    this.backoff = new Backoff(schedule.random);
  }

  /** The longest that the sampler may wait between ticks for this reader's sake. */
  get longestTick(): number {
    const { source } = this;
    return Math.min(this.longestPeriod, ((source?.poll ?? source?.slowChips) && source?.periodSeconds) || Infinity);
  }

  /** Its counters could wrap twice unseen in a longer time than this. */
  get longestPeriod(): number {
    return this.source?.longestPeriodSeconds ?? Infinity;
  }

  /** Whether it has said all that it has to say of power, good or bad, from its slow sensors too. */
  get hasAnswered(): boolean {
    const { source } = this;
    if (this.reader.detailsOnly) return true;
    if (this.chips) return this.chips.hasAnswered;
    return this.health.state !== 'starting' && (this.hasPolled || !source?.poll);
  }

  start(): void {
    this.wantsProbe = true;
    this.advance();
  }

  isReadIn(scope: ReadScope): boolean {
    const { source } = this;
    return source?.read !== undefined && !(scope === 'samples' && source.missesNothing);
  }

  read(scope: ReadScope): void {
    const { source } = this;
    if (!source?.read) return;
    const everything = scope === 'everything';
    this.answeredAt = this.schedule.clock.now();
    try {
      this.intake.accept(
        everything ? 'read' : 'power',
        source.read(everything),
        Math.min(this.schedule.intervalSeconds, source.longestPeriodSeconds ?? Infinity),
      );
    } catch (error) {
      this.fail('failing', problemOf(error));
    }
  }

  tick(now: number): void {
    const { source, work } = this;
    // A suspend moves the deadline, and not every tick has looked for one.
    if (work && now > work.deadline) this.schedule.noticeSleep();
    if (work && now > work.deadline && !work.abort.signal.aborted) {
      this.failUnlessHeard(work);
    } else if (source) {
      const workedSeconds = this.health.state === 'working' ? this.answeredAt - this.openedAt : 0;
      if (workedSeconds >= Math.min(HEALTHY_SECONDS, Math.max(1, 3 * this.schedule.rate()))) this.health.recovered();
      if (workedSeconds >= HEALTHY_SECONDS) this.backoff.reset();
      if (this.streamRate !== undefined && this.streamRate !== this.schedule.rate()) work?.abort.abort();
      this.advance();
      this.askChips(source);
      if (source.ask && now - this.polledAt >= NEARLY * this.periodOf(source)) void this.ask();
    }
  }

  /** Asks a source that answers by itself. Resolves when it has, which one that hangs never does. */
  async ask(): Promise<void> {
    const { source } = this;
    if (!source?.ask) return;
    this.polledAt = this.schedule.clock.now();
    const emit = (readings: Reading[]): void => {
      if (this.source === source && readings.length > 0) this.deliver('stream', readings, this.periodOf(source));
    };
    await source.ask(emit).catch((error: unknown) => this.source === source && this.failWith(error));
  }

  /** The machine slept, which is no fault of the work in flight. */
  woke(now: number): void {
    if (this.work) this.work.deadline = Math.max(this.work.deadline, now + this.work.timeoutSeconds);
  }

  /** Looks for hardware that has come or gone. A model that did not fit this machine never will. */
  rediscover(): void {
    const isDue = this.health.state === 'absent' ? !this.reader.standIn && !this.work : this.source?.changed?.();
    if (!isDue) return;
    this.close();
    this.start();
  }

  /** Resolves when the work in flight has ended, which a stuck read never does. */
  async stop(): Promise<void> {
    this.stopped = true;
    this.cancelRetry?.();
    this.close();
    await this.work?.done;
  }

  private failUnlessHeard(work: Work): void {
    const { clock } = this.schedule;
    const judge = (): void => {
      work.endGrace = undefined;
      if (clock.now() <= work.deadline || work.abort.signal.aborted) return;
      this.fail('failing', {
        reason: 'timeout',
        message: 'no reading came in time',
        fix: 'it is started again once the stuck read or program has ended',
      });
      this.schedule.changed();
    };
    work.endGrace ??= afterWaiting(GRACE_SECONDS, judge, (seconds, callback) => clock.after(seconds, callback));
  }

  private advance(): void {
    const { source } = this;
    if (this.work || this.stopped) return;
    if (this.wantsProbe) {
      this.wantsProbe = false;
      this.run(PROBE_TIMEOUT_SECONDS, (signal) => this.probe(signal));
    } else if (source?.stream) {
      this.startStream(source, source.stream.bind(source));
    } else if (source?.poll) {
      const period = this.periodOf(source);
      if (this.schedule.clock.now() - this.polledAt >= NEARLY * period)
        this.startPoll(source, source.poll.bind(source), period);
    }
  }

  private async probe(signal: AbortSignal): Promise<void> {
    const probe = await this.reader.probe(signal);
    if (signal.aborted) return probe.state === 'present' ? probe.source.close?.() : undefined;
    if (probe.state === 'blocked') return this.fail('blocked', probe);
    if (probe.state === 'absent') {
      // Without a free descriptor every folder seems empty.
      if (this.health.state !== 'absent' && isOutOfDescriptors()) return this.fail('failing', NO_DESCRIPTORS);
      if (!this.reader.required && !this.health.hasWorked) return this.health.absent(probe.message);
      return this.fail('failing', { reason: 'unavailable', message: probe.message });
    }
    if (this.health.state === 'absent') this.health.state = 'starting';
    this.source = probe.source;
    this.openedAt = this.schedule.clock.now();
    this.polledAt = -Infinity;
    this.read('everything');
    void this.ask();
    const { slowChips } = probe.source;
    if (!slowChips || !this.source) return;
    this.chips = new ChipSchedule(slowChips, this.schedule.clock, (chip, readings, period) =>
      this.deliver(chip, readings, period),
    );
    this.askChips(this.source);
  }

  private periodOf(source: Source, rate = this.schedule.rate()): number {
    return Math.min(
      source.periodSeconds ?? Math.max(rate, source.shortestPeriodSeconds ?? 0),
      source.longestPeriodSeconds ?? Infinity,
    );
  }

  private askChips(source: Source): void {
    this.chips?.tick(this.periodOf(source), this.schedule.intervalSeconds);
  }

  private startPoll(source: Source, poll: NonNullable<Source['poll']>, period: number): void {
    const started = (this.polledAt = this.schedule.clock.now());
    this.run(source.timeoutSeconds ?? POLL_TIMEOUT_SECONDS, async (signal) => {
      const readings = await poll(signal);
      this.hasPolled = true;
      // A meter that takes longer to answer than its period is as slow as its answers.
      if (!signal.aborted) this.deliver('poll', readings, Math.max(period, this.schedule.clock.now() - started));
    });
  }

  private startStream(source: Source, stream: NonNullable<Source['stream']>): void {
    const period = source.periodSeconds ?? this.schedule.rate();
    const quietSeconds = source.timeoutSeconds ?? Math.max(SHORTEST_QUIET_SECONDS, lifetimeOf(period));
    this.streamRate = source.periodSeconds === undefined ? period : undefined;
    this.run(Math.max(quietSeconds, source.startSeconds ?? 0), async (signal) => {
      const emit = (readings: Reading[]): void => {
        if (signal.aborted) return;
        if (this.work && readings.some(({ kind }) => kind !== 'fault'))
          this.work.deadline = this.schedule.clock.now() + quietSeconds;
        this.deliver('stream', readings, period);
      };
      await stream(emit, signal, period);
      if (signal.aborted) return;
      this.close();
      this.wantsProbe = true;
    });
  }

  private deliver(lane: Lane, readings: Reading[], period: number): void {
    // On waking, a reply can come before the next tick notices the sleep.
    if (typeof lane === 'string' || readings.some(({ kind }) => kind === 'counter')) this.schedule.noticeSleep();
    this.answeredAt = this.schedule.clock.now();
    // A viewer may leave at any moment, so a reading must last for the period that holds without one.
    const { source } = this;
    this.intake.accept(
      lane,
      readings,
      Math.max(period, source ? this.periodOf(source, this.schedule.intervalSeconds) : 0),
    );
    this.schedule.changed();
  }

  private run(timeoutSeconds: number, task: (signal: AbortSignal) => Promise<void>): void {
    const abort = new AbortController();
    const finish = (): void => {
      this.work?.endGrace?.();
      this.work = undefined;
      this.advance();
      this.schedule.changed();
    };
    const done = Promise.resolve()
      .then(() => (abort.signal.aborted ? undefined : task(abort.signal)))
      .catch((error: unknown) => {
        if (!abort.signal.aborted) this.failWith(error);
      })
      .then(finish);
    this.work = { done, abort, timeoutSeconds, deadline: this.schedule.clock.now() + timeoutSeconds };
  }

  private failWith(error: unknown): void {
    const problem = problemOf(error);
    this.fail(problem.reason === 'denied' || problem.reason === 'unavailable' ? 'blocked' : 'failing', problem);
    this.schedule.changed();
  }

  private fail(state: 'blocked' | 'failing', problem: Problem): void {
    const hadSource = this.source !== undefined;
    this.close();
    this.intake.drop();
    this.health.failed(state, problem);
    this.cancelRetry?.();
    if (this.stopped) return;
    this.cancelRetry = this.schedule.clock.after(this.backoff.next(), () => {
      if (hadSource) this.health.restarts++;
      this.start();
    });
  }

  private close(): void {
    this.work?.endGrace?.();
    this.work?.abort.abort();
    this.chips?.close();
    this.chips = undefined;
    this.intake.forgetChips();
    this.source?.close?.();
    this.source = undefined;
    this.streamRate = undefined;
  }
}
