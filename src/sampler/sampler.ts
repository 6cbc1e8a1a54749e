import type { NamedReader } from '../readers/reader.js';
import type { Detail, ReaderName } from '../readers/reading.js';
import { NEARLY, type Clock } from '../system/clock.js';
import { describeError } from '../system/errors.js';
import type { Log } from '../system/log.js';
import type { ReaderStatus } from './health.js';
import { lifetimeOf, type Sink } from './sink.js';
import { Supervisor, type ReadScope, type Schedule } from './supervisor.js';

export interface SamplerOptions {
  readonly readers: readonly NamedReader[];
  readonly intervalSeconds: number;
  readonly clock: Clock;
  readonly log: Log;
  readonly sink: Sink;
  readonly random?: () => number;
  /** After the cheap readers have been read: on the timer, or else for a scrape. */
  readonly onRead: (onTimer: boolean) => void;
  /** Whether something uses the counters of every tick. */
  readonly needsEveryTick: () => boolean;
}

const VIEWER_RATE_SECONDS = 1;
const REFRESH_GAP_SECONDS = 0.5;
/** After a scrape the timer runs this share of an interval late, so that the next regular scrape comes first. */
const SCRAPE_SLACK = 0.05;
/** A shift makes one gap between polls longer, so it happens once in this many intervals at most. */
const SHIFT_INTERVALS = 12;
/** Where nothing needs every tick, the counters are read at a scrape, or else once in this many ticks. */
const TICKS_PER_FULL_READ = 3;
/** How long a model waits to see whether a slower reader measures the CPU. */
const STAND_IN_WAIT_SECONDS = 2;
const REDISCOVERY = { intervals: 12, shortest: 2, longest: 60 };
const MARK_WAIT_SECONDS = 0.02;
const STALLED_SECONDS = 10;
const WALL_JUMP_SECONDS = 0.25;

/** Owns time: one timer drives every reader. */
export class Sampler implements Schedule {
  readonly clock: Clock;
  readonly log: Log;
  readonly sink: Sink;
  readonly random: () => number;
  readonly intervalSeconds: number;
  /** Rises whenever a reading or a state may have changed. */
  version = 0;
  /** How often the machine has been suspended. */
  sleeps = 0;
  private readonly running: Supervisor[] = [];
  private waitingStandIns: NamedReader[];
  private viewers = 0;
  private startedAt = 0;
  private tickedAt = 0;
  private dueAt = Infinity;
  private slack = 0;
  private refreshedAt = -Infinity;
  private fullyReadAt = -Infinity;
  private shiftedAt = -Infinity;
  private rediscoveredAt = 0;
  /** Unix time less our own, when a suspend was last looked for. */
  private wallOffset = 0;
  private warmUpAt: number | undefined;
  private cancelTimer: (() => void) | undefined;
  private stopped = false;

  constructor(private readonly options: SamplerOptions) {
    ({ clock: this.clock, log: this.log, sink: this.sink, random: this.random = Math.random } = options);
    this.intervalSeconds = options.intervalSeconds;
    this.waitingStandIns = options.readers.filter(({ standIn, required }) => standIn && !required);
  }

  start(): void {
    this.startedAt = this.tickedAt = this.rediscoveredAt = this.clock.now();
    this.clock.slept();
    for (const reader of this.options.readers) if (!this.waitingStandIns.includes(reader)) this.launch(reader);
    this.changed();
  }

  async stop(): Promise<void> {
    this.stopped = true;
    this.cancelTimer?.();
    await Promise.all(this.running.map((supervisor) => supervisor.stop()));
  }

  rate(): number {
    return Math.min(this.intervalSeconds, this.viewers > 0 ? VIEWER_RATE_SECONDS : Infinity);
  }

  /** The longest usual time between two readings of the counters. */
  fullReadPeriod(): number {
    return this.viewers > 0 || this.options.needsEveryTick() ? this.rate() : TICKS_PER_FULL_READ * this.rate();
  }

  changed(): void {
    this.version++;
    if (this.stopped) return;
    this.chooseStandIn();
    this.arm();
  }

  noticeSleep(): void {
    this.wallOffset = this.clock.unix() - this.clock.now();
    if (!this.clock.slept()) return;
    this.sleeps++;
    this.sink.forgetLastReadings();
    for (const supervisor of this.running) supervisor.woke(this.clock.now());
  }

  /** Raises the rate to 1 Hz until the returned function is called. */
  addViewer(): () => void {
    this.viewers++;
    this.changed();
    return () => void this.viewers--;
  }

  /** Reads every cheap sensor now, unless that was done within `gapSeconds`. Never waits on hardware. */
  refresh(gapSeconds = REFRESH_GAP_SECONDS, everything = true): void {
    const now = this.clock.now();
    if (now - this.refreshedAt < gapSeconds || this.stopped) return;
    this.refreshedAt = now;
    this.readAll(everything ? 'everything' : 'power');
    this.options.onRead(false);
    this.chooseStandIn();
  }

  /** Reads the power sensors for a mark, and asks those that answer within moments. Waits only briefly for them. */
  async readForMark(): Promise<void> {
    if (this.stopped) return;
    this.readAll('power');
    const answers = Promise.all(this.running.map((supervisor) => supervisor.ask()));
    await new Promise<void>((resolve) => {
      const cancel = this.clock.after(MARK_WAIT_SECONDS, resolve);
      void answers.then(() => (cancel(), resolve()));
    });
  }

  /**
   * `refresh` for a scrape. Unless something needs an even pace, it also takes the place of a tick that is nearly due.
   * Now and then it replaces an early one, so that the timer falls into step with regular scrapes.
   */
  refreshForScrape(keepsPace: boolean): void {
    const now = this.clock.now();
    const isEarly = now - this.tickedAt < NEARLY * this.intervalSeconds;
    const mayShift = now - this.shiftedAt >= SHIFT_INTERVALS * this.intervalSeconds;
    const mayReplaceTick = !keepsPace && this.viewers === 0 && this.warmUpAt === undefined && (!isEarly || mayShift);
    if (!mayReplaceTick || now - this.refreshedAt < REFRESH_GAP_SECONDS || this.stopped) return this.refresh();
    this.refreshedAt = now;
    if (isEarly) this.shiftedAt = now;
    this.tick(true);
  }

  /** Whether the timer still fires. */
  isAlive(): boolean {
    return (
      !this.stopped && this.clock.now() - this.tickedAt <= Math.max(STALLED_SECONDS, lifetimeOf(this.intervalSeconds))
    );
  }

  /** The readers whose first answer is still to come, or whose last one has run out. */
  awaited(): ReaderName[] {
    const now = this.clock.now();
    return this.running
      .filter(({ hasAnswered, intake }) => !hasAnswered || intake.hasLapsed(now))
      .map(({ reader }) => reader.name);
  }

  /** Whether every reader has an answer that holds, good or bad. */
  isSettled(): boolean {
    return this.waitingStandIns.length === 0 && this.awaited().length === 0;
  }

  statuses(): ReaderStatus[] {
    return this.running.map(({ health }) => health.status());
  }

  details(now: number): Detail[] {
    return ([] as Detail[]).concat(...this.running.map(({ intake }) => intake.details(now)));
  }

  private launch(reader: NamedReader): void {
    const supervisor = new Supervisor(reader, this);
    this.running.push(supervisor);
    // Power needs two readings of a counter, and nobody should wait a long interval for the first figure.
    this.warmUpAt = this.clock.now() + 1;
    supervisor.start();
  }

  private chooseStandIn(): void {
    const [next, ...rest] = this.waitingStandIns;
    if (!next) return;
    const starting = this.running.filter(({ hasAnswered }) => !hasAnswered);
    const mayWait = this.clock.now() - this.startedAt < NEARLY * STAND_IN_WAIT_SECONDS;
    if (starting.some(({ reader }) => reader.standIn || mayWait)) return;
    const cover = this.sink.cpuCover(this.clock.now());
    if (cover === 'pending' && mayWait) return;
    const isCovered =
      cover === 'measured' || this.running.some(({ reader, health }) => reader.standIn && health.state === 'working');
    this.waitingStandIns = isCovered ? [] : rest;
    if (!isCovered) this.launch(next);
  }

  /** Whether this tick may leave the counters to a later one. They lose nothing by it. */
  private maySkipCounters(now: number): boolean {
    if (this.viewers > 0 || this.warmUpAt !== undefined || this.waitingStandIns.length > 0) return false;
    let longest = (TICKS_PER_FULL_READ + 0.3) * this.intervalSeconds;
    for (const { longestPeriod } of this.running) longest = Math.min(longest, longestPeriod);
    return now + (2 - NEARLY) * this.intervalSeconds <= this.fullyReadAt + longest && !this.options.needsEveryTick();
  }

  /** A suspend that stops our clock leaves the wall clock running. This costs less than asking the system. */
  private hasWallClockJumped(): boolean {
    return Math.abs(this.clock.unix() - this.clock.now() - this.wallOffset) > WALL_JUMP_SECONDS;
  }

  private readAll(scope: ReadScope): void {
    const due = this.running.filter((supervisor) => supervisor.isReadIn(scope));
    if (due.length > 0 || scope !== 'samples' || this.hasWallClockJumped()) this.noticeSleep();
    for (const supervisor of due) supervisor.read(scope);
    this.version++;
  }

  private arm(): void {
    let period = this.waitingStandIns.length > 0 ? Math.min(1, this.rate()) : this.rate();
    for (const { longestTick } of this.running) period = Math.min(period, longestTick);
    const dueAt = Math.min(this.tickedAt + period * (1 + this.slack), this.warmUpAt ?? Infinity);
    if (dueAt >= this.dueAt) return;
    this.cancelTimer?.();
    this.dueAt = dueAt;
    this.cancelTimer = this.clock.after(Math.max(0, dueAt - this.clock.now()), () => {
      this.cancelTimer = undefined;
      this.tick();
    });
  }

  private tick(isScrape = false): void {
    const now = (this.tickedAt = this.clock.now());
    this.slack = isScrape ? SCRAPE_SLACK : 0;
    this.dueAt = Infinity;
    const scope = isScrape ? 'everything' : this.maySkipCounters(now) ? 'samples' : 'power';
    if (scope !== 'samples') this.fullyReadAt = now;
    if (this.warmUpAt !== undefined && now >= this.warmUpAt - (1 - NEARLY)) this.warmUpAt = undefined;
    try {
      this.readAll(scope);
      const { intervals, shortest, longest } = REDISCOVERY;
      const rediscover =
        now - this.rediscoveredAt >= Math.min(longest, Math.max(shortest, intervals * this.intervalSeconds));
      if (rediscover) this.rediscoveredAt = now;
      for (const supervisor of this.running) {
        if (rediscover) supervisor.rediscover();
        supervisor.tick(now);
      }
      if (scope !== 'samples') this.options.onRead(true);
    } catch (error) {
      this.log.error({ err: error }, `a sampling round failed: ${describeError(error)}`);
    }
    if (this.stopped) return;
    this.chooseStandIn();
    this.arm();
  }
}
