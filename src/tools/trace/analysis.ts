import type { EnergyModel } from '../../readers/energy-model/model.js';
import { addTo, getOrCreate } from '../../system/values.js';
import { AWAKE, IDLE_PID, type TraceEvent } from './events.js';
import { ModelMeter } from './model-meter.js';
import { RecordedMeter } from './recorded-meter.js';
import { Task, type Residency } from './task.js';

/** Beyond these, further tasks are folded into one with this PID, and further pairs of waker and woken are left out. */
const MAX_TASKS = 50_000;
const MAX_WAKER_PAIRS = 100_000;
export const FOLDED_PID = -1;

export interface Cpu {
  readonly id: number;
  readonly meter: ModelMeter | undefined;
  at: number;
  /** Undefined until its first switch: a slice that began before the trace is not counted. */
  task: Task | undefined;
  residency: Residency | undefined;
  sliceStart: number;
  idleState: number | undefined;
  /** What the energy model takes it to be doing, from its task and its idle state. */
  modelState: number | undefined;
  modelMark: number;
  workMark: number;
  kilohertz: number | undefined;
  busySeconds: number;
  idleExits: number;
  readonly byFrequency: Map<number, number>;
  readonly byIdleState: Map<number, number>;
}

/** Times are seconds since the trace began. */
export interface Observer {
  slice(cpu: number, task: Task, start: number, end: number): void;
  counter(name: string, time: number, value: number): void;
}

export interface AnalysisOptions {
  readonly window: readonly [start: number, end: number];
  readonly model: EnergyModel | undefined;
  readonly idleWatts: number | undefined;
  readonly observer?: Observer;
}

/** Follows every CPU through events that come in order. Its memory does not grow with the length of the trace. */
export class Analysis {
  readonly tasks = new Map<number, Task>();
  readonly cpus: (Cpu | undefined)[] = [];
  readonly wakers = new Map<number, Map<Task, number>>();
  readonly meters: readonly ModelMeter[];
  readonly recorded: RecordedMeter;
  /** Switches away from another task than the one last switched to: events are missing. */
  brokenSlices = 0;
  /** The time of the first event. */
  origin: number | undefined;
  length = 0;
  private now: number;
  private isInWindow = false;
  private wakerPairs = 0;
  private recordedAt = 0;

  constructor(private readonly options: AnalysisOptions) {
    this.meters = options.model?.clusters.map((cluster) => new ModelMeter(cluster)) ?? [];
    this.recorded = new RecordedMeter(options.idleWatts);
    this.now = options.window[0];
  }

  take(event: TraceEvent): void {
    const { window, observer } = this.options;
    const time = (this.length = event.time - (this.origin ??= event.time));
    // Outside the window the clock stands still, so states are followed and nothing is added up.
    this.now = Math.min(window[1], Math.max(window[0], time));
    this.isInWindow = this.now === time;
    const cpu = (this.cpus[event.cpu] ??= this.createCpu(event.cpu));
    switch (event.kind) {
      case 'switch':
        return this.switchTask(cpu, event);
      case 'wakeup':
        return this.wake(event);
      case 'idle':
        if (cpu.residency && event.state !== AWAKE) this.breakSlice(cpu, this.taskOf(IDLE_PID, ''));
        this.advance(cpu);
        if (event.state === AWAKE && this.isInWindow) cpu.idleExits++;
        cpu.idleState = event.state;
        return this.updateModel(cpu, event.state);
      case 'frequency':
        this.advance(cpu);
        cpu.kilohertz = event.kilohertz;
        if (cpu.meter) cpu.meter.kilohertz = event.kilohertz;
        return observer?.counter(`CPU ${cpu.id} frequency (kHz)`, this.now, event.kilohertz);
      case 'energy': {
        for (const each of this.cpus) if (each) this.advance(each);
        const watts = this.recorded.take(time, this.now, event.joules, event.estimated);
        if (watts !== undefined && this.isInWindow)
          observer?.counter('Power (W)', Math.max(window[0], this.recordedAt), watts);
        this.recordedAt = time;
      }
    }
  }

  finish(): void {
    for (const cpu of this.cpus) {
      if (!cpu) continue;
      this.advance(cpu);
      this.endSlice(cpu);
    }
  }

  private createCpu(id: number): Cpu {
    const meter = this.meters.find(({ cluster }) => cluster.cpus.includes(id));
    return {
      id,
      meter,
      at: this.now,
      task: undefined,
      residency: undefined,
      sliceStart: 0,
      idleState: undefined,
      modelState: undefined,
      modelMark: 0,
      workMark: 0,
      kilohertz: undefined,
      busySeconds: 0,
      idleExits: 0,
      byFrequency: new Map(),
      byIdleState: new Map(),
    };
  }

  private taskOf(pid: number, name: string): Task {
    const task = this.tasks.get(pid);
    if (!task && this.tasks.size >= MAX_TASKS) return getOrCreate(this.tasks, FOLDED_PID, () => new Task(FOLDED_PID));
    const found = task ?? getOrCreate(this.tasks, pid, () => new Task(pid));
    if (pid !== IDLE_PID) found.rename(name);
    return found;
  }

  /** Books the time since the CPU's last event to the state that it was in. */
  private advance(cpu: Cpu): void {
    const { now } = this;
    const { meter, residency } = cpu;
    const seconds = now - cpu.at;
    cpu.at = now;
    if (meter) {
      meter.advance(now);
      if (residency) residency.modelEnergy += meter.perAwakeCpu - cpu.modelMark;
      if (residency) residency.work += meter.workPerAwakeCpu - cpu.workMark;
      cpu.modelMark = meter.perAwakeCpu;
      cpu.workMark = meter.workPerAwakeCpu;
    }
    if (seconds === 0) return;
    if (cpu.kilohertz !== undefined) addTo(cpu.byFrequency, cpu.kilohertz, seconds);
    if (cpu.idleState !== undefined && cpu.idleState !== AWAKE) addTo(cpu.byIdleState, cpu.idleState, seconds);
    if (!residency) return;
    residency.seconds += seconds;
    cpu.busySeconds += seconds;
    this.recorded.book(residency, seconds);
  }

  private updateModel(cpu: Cpu, state: number): void {
    cpu.meter?.move(cpu.modelState, state);
    cpu.modelState = state;
  }

  private endSlice({ id, task, residency, sliceStart }: Cpu): void {
    if (task && residency && this.now > sliceStart) this.options.observer?.slice(id, task, sliceStart, this.now);
  }

  /** Another task is running than the one last switched to, and nobody knows since when. */
  private breakSlice(cpu: Cpu, running: Task): void {
    if (this.isInWindow) {
      this.brokenSlices++;
      for (const task of [cpu.task, running]) if (task) task.brokenSlices++;
    }
    cpu.task = running;
    cpu.residency = undefined;
  }

  private switchTask(cpu: Cpu, event: TraceEvent & { kind: 'switch' }): void {
    const previous = this.taskOf(event.previous, event.previousName);
    if (cpu.task && cpu.task !== previous) this.breakSlice(cpu, previous);
    this.advance(cpu);
    this.endSlice(cpu);
    previous.isAsleep = event.sleeps;
    previous.lastCpu = this.isInWindow || this.now < this.options.window[1] ? cpu.id : previous.lastCpu;
    const next = (cpu.task = this.taskOf(event.next, event.nextName));
    cpu.sliceStart = this.now;
    if (next.pid === IDLE_PID) {
      cpu.residency = undefined;
      // A trace without idle events is taken to idle in the shallowest state.
      return this.updateModel(cpu, cpu.idleState ?? 0);
    }
    cpu.residency = next.on(cpu.id);
    if (cpu.idleState !== undefined) cpu.idleState = AWAKE;
    this.updateModel(cpu, AWAKE);
    if (this.isInWindow) {
      if (next.isAsleep) next.activate(this.now);
      if (next.lastCpu !== undefined && next.lastCpu !== cpu.id) next.migrations++;
    }
    if (this.isInWindow || this.now < this.options.window[1]) next.lastCpu = cpu.id;
    next.isAsleep = false;
  }

  private wake({ pid, name, waker }: TraceEvent & { kind: 'wakeup' }): void {
    if (!this.isInWindow) return;
    const task = this.taskOf(pid, name);
    task.wakeups++;
    if (!this.wakers.get(waker)?.has(task) && this.wakerPairs++ >= MAX_WAKER_PAIRS) return;
    addTo(
      getOrCreate(this.wakers, waker, () => new Map<Task, number>()),
      task,
      1,
    );
  }
}
