import { FAULT_REASONS, type Fault, type FaultReason, type Problem, type ReaderName } from '../readers/reading.js';
import type { Log } from '../system/log.js';

export type ReaderState = 'starting' | 'working' | 'absent' | 'blocked' | 'failing';

export interface ReaderStatus {
  readonly name: ReaderName;
  readonly state: ReaderState;
  /** Why it is not working. */
  readonly message: string | undefined;
  readonly fix: string | undefined;
  /** Sensors that fail while the reader as a whole may work. */
  readonly faults: readonly Problem[];
  readonly restarts: number;
  readonly errors: Readonly<Record<FaultReason, number>>;
  readonly lastSuccess: number | undefined;
}

const MAX_FAULTS = 256;

/** One reader's state and error counts. It logs each problem when it starts and when it ends, and never between. */
export class ReaderHealth {
  state: ReaderState = 'starting';
  restarts = 0;
  private problem: Partial<Problem> = {};
  private readonly loggedReasons = new Set<FaultReason>();
  private lastSuccess: number | undefined;
  private readonly errors = Object.fromEntries(FAULT_REASONS.map((reason) => [reason, 0])) as Record<
    FaultReason,
    number
  >;
  private readonly faults = new Map<string, { fault: Fault; lane: unknown; seenAt: number }>();

  constructor(
    private readonly name: ReaderName,
    private readonly log: Log,
  ) {}

  get hasWorked(): boolean {
    return this.lastSuccess !== undefined;
  }

  working(unix: number): void {
    this.state = 'working';
    this.lastSuccess = unix;
    this.problem = {};
  }

  /** Apart from `working`, so that a child that crashes after each first sample does not fill the log. */
  recovered(): void {
    if (this.loggedReasons.size === 0) return;
    this.log.info({ reader: this.name }, `${this.name}: working again`);
    this.loggedReasons.clear();
  }

  absent(message: string): void {
    if (this.state !== 'absent') this.log.debug({ reader: this.name }, `${this.name}: ${message}`);
    this.state = 'absent';
    this.problem = { message };
  }

  failed(state: 'blocked' | 'failing', problem: Problem): void {
    this.state = state;
    this.problem = problem;
    this.errors[problem.reason]++;
    if (!this.loggedReasons.has(problem.reason)) this.warn(problem);
    this.loggedReasons.add(problem.reason);
  }

  /** Every sensor failed. Each has been logged by itself. */
  allFaulty(first: Fault): void {
    this.state = 'failing';
    this.problem = first;
  }

  noteFault(fault: Fault, lane: unknown, now: number): void {
    this.errors[fault.reason]++;
    const isKnown = this.faults.has(fault.subject);
    if (!isKnown && this.faults.size >= MAX_FAULTS) return;
    if (!isKnown) this.warn(fault);
    this.faults.set(fault.subject, { fault, lane, seenAt: now });
  }

  /** Clears the lane's faults that were last seen before the given time. */
  clearFaults(lane: unknown, before: number, isMended = true): void {
    if (this.faults.size === 0) return;
    for (const [subject, entry] of this.faults) {
      if (entry.lane !== lane || entry.seenAt >= before) continue;
      this.faults.delete(subject);
      if (isMended) this.log.info({ reader: this.name }, `${this.name}: cleared: ${entry.fault.message}`);
    }
  }

  status(): ReaderStatus {
    const { name, state, restarts, lastSuccess, problem } = this;
    const faults = [...this.faults.values()].map(({ fault }) => fault);
    return {
      name,
      state,
      message: problem.message,
      fix: problem.fix,
      faults,
      restarts,
      errors: { ...this.errors },
      lastSuccess,
    };
  }

  private warn({ reason, message, fix }: Problem): void {
    this.log.warn({ reader: this.name, reason }, `${this.name}: ${message}${fix ? `. Fix: ${fix}` : ''}`);
  }
}
