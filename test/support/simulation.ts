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

/** The real sampler and ledger over made-up readers, given as probes by name. */
export function simulate(probes, settings = {}, clock = new FakeClock(), options = {}) {
  const log = memoryLog();
  const readers = Object.entries(probes).map(([name, probe]) => ({ name, probe, standIn: name === 'estimate' }));
  const monitor = new Monitor(settingsOf(settings), readers, clock, log, { random: seededRandom(7), ...options });
  monitor.start();
  return {
    monitor,
    clock,
    log,
    host: () => monitor.sample().host,
    status: (name) => monitor.snapshot().readers.find((reader) => reader.name === name),
  };
}
