import { onTestFinished } from 'vitest';
import { openOutputs } from '../../src/app/outputs.js';
import { addStages } from '../../src/app/session.js';
import { Monitor } from '../../src/monitor/monitor.js';
import { memoryLog, seededRandom, settingsOf } from './in-process.js';

/** A clock that moves only when told to. */
export class FakeClock {
  time = 0;
  wallOffset = 1.7e9;
  hasSlept = false;
  timers = new Set();

  now = () => this.time;
  unix = () => this.time + this.wallOffset;

  after(seconds, callback) {
    const timer = { at: this.time + seconds, callback };
    this.timers.add(timer);
    return () => this.timers.delete(timer);
  }

  slept() {
    const { hasSlept } = this;
    this.hasSlept = false;
    return hasSlept;
  }

  async advance(seconds) {
    for (const end = this.time + seconds; ;) {
      // Enough turns for a probe and a poll to settle, and far quicker than a real timer.
      for (let turn = 0; turn < 24; turn++) await undefined;
      let next;
      for (const timer of this.timers) if (timer.at <= end && timer.at < (next?.at ?? Infinity)) next = timer;
      this.time = next?.at ?? end;
      if (!next) return;
      this.timers.delete(next);
      next.callback();
    }
  }
}

function assemble(probes, given, clock, options) {
  const [log, settings] = [memoryLog(), settingsOf(given)];
  const readers = Object.entries(probes).map(([name, probe]) => ({ name, probe, standIn: name === 'estimate' }));
  const monitor = new Monitor(settings, readers, clock, log, { random: seededRandom(7), ...options });
  return {
    monitor,
    clock,
    log,
    settings,
    host: () => monitor.sample().host,
    status: (name) => monitor.snapshot().readers.find((reader) => reader.name === name),
    /** The energy of a component or a workload. */
    joules: (wanted) => {
      const { host, workloads = [] } = monitor.sample();
      return [...host.components, ...workloads].find(({ component, name }) => (component ?? name) === wanted)?.joules;
    },
  };
}

/** The real sampler and energy accounts over made-up readers, given as probes by name. */
export function simulate(probes, settings = {}, clock = new FakeClock(), options = {}) {
  const simulation = assemble(probes, settings, clock, options);
  simulation.monitor.start();
  return simulation;
}

/** The same with the workloads, prices and outputs that the settings ask for. `close` stops it. */
export async function simulateDaemon(probes, settings, clock, options = {}) {
  const simulation = assemble(probes, settings, clock, options);
  await addStages(simulation.monitor, simulation.settings, simulation.log);
  const outputs = await openOutputs(simulation);
  simulation.monitor.start();
  let closing;
  const close = () => (closing ??= Promise.all([outputs.close(), simulation.monitor.stop()]));
  onTestFinished(close);
  return { ...simulation, store: outputs.store, close };
}
