import { closeSync, openSync, writeFileSync } from 'node:fs';
import { setImmediate } from 'node:timers/promises';
import type { HostTotal } from '../../energy/amounts.js';
import { cpuPoolOf } from '../../energy/share.js';
import { groupCpus } from '../../readers/cpu/probe.js';
import { sleep } from '../../system/clock.js';
import { describeError, Failure, UsageError } from '../../system/errors.js';
import { listDirectory, readInteger } from '../../system/files.js';
import { MARKERS } from './events.js';
import type { Instance } from './instance.js';

const DEFAULT_EVENTS = ['sched:sched_switch', 'sched:sched_wakeup', 'power:cpu_idle', 'power:cpu_frequency'];
/** A marker is cut at about a kilobyte. */
const CPUS_PER_MARKER = 128;
import { STANDARD_OUTPUT } from '../../system/user-files.js';

export interface Recording {
  readonly output: string;
  readonly events: readonly string[];
  readonly bufferKilobytes: number;
  readonly sysfs: string;
  readonly periodSeconds: number;
  /** Reads the power sensors now. */
  readonly host: () => HostTotal;
}

/** Returns the usual events that this kernel lacks. */
export function prepare(
  instance: Instance,
  { events, bufferKilobytes }: Pick<Recording, 'events' | 'bufferKilobytes'>,
): string[] {
  instance.set('buffer_size_kb', String(bufferKilobytes));
  const unknown = events.find((name) => !instance.enable(name));
  if (unknown)
    throw new UsageError(`-e: this kernel has no event "${unknown}"; available_events in tracefs lists them`);
  return DEFAULT_EVENTS.filter((name) => !instance.enable(name));
}

function markStart(instance: Instance, root: string, cpus: number[]): void {
  for (const [name, members] of groupCpus(root, cpus)) {
    for (let first = 0; first < members.length; first += CPUS_PER_MARKER)
      instance.mark(MARKERS.cluster({ name, cpus: members.slice(first, first + CPUS_PER_MARKER) }));
  }
  // cpu_frequency fires only at a change.
  for (const cpu of cpus) {
    const kilohertz = readInteger(`${root}/cpu${cpu}/cpufreq/scaling_cur_freq`);
    if (kilohertz) instance.mark(MARKERS.frequency(cpu, kilohertz));
  }
}

/** Traces until `work` is done. Power goes into the same buffer as markers, so the kernel gives both one clock. */
export async function record(
  instance: Instance,
  { output, sysfs, periodSeconds, host }: Recording,
  work: () => Promise<unknown>,
): Promise<{ bytes: number; lost: number }> {
  const file = output === STANDARD_OUTPUT ? 1 : openSync(output, 'w');
  let bytes = 0;
  let markedJoules: number | undefined;
  const save = (data: string | Buffer): void => {
    try {
      writeFileSync(file, data);
    } catch (error) {
      throw new Failure(`cannot write to ${output}: ${describeError(error)}; the first ${bytes} bytes are kept`);
    }
    bytes += data.length;
  };
  const markEnergy = (): void => {
    const total = host();
    const joules = cpuPoolOf(total, 'joules');
    // A slow meter's counter stands still between its readings, which is not zero power.
    if (total.watts !== undefined && joules > 0 && joules !== markedJoules)
      instance.mark(MARKERS.energy((markedJoules = joules), total.estimated));
  };
  const drain = async (until: number): Promise<void> => {
    for (
      let data = instance.read();
      data.length > 0;
      data = performance.now() < until ? instance.read() : data.subarray(0, 0)
    ) {
      save(data);
      await setImmediate();
    }
  };
  const root = `${sysfs}/devices/system/cpu`;
  const cpus = listDirectory(root)
    .flatMap((name) => (/^cpu\d+$/.test(name) ? [Number(name.slice(3))] : []))
    .sort((a, b) => a - b);
  const done = new AbortController();
  const follow = async (): Promise<void> => {
    for (let dueAt = performance.now(); !done.signal.aborted;) {
      markEnergy();
      dueAt = performance.now() + periodSeconds * 1000;
      await drain(dueAt);
      await sleep((dueAt - performance.now()) / 1000, done.signal);
    }
  };
  try {
    save(`# powerexp ${VERSION} trace record #P:${cpus.length}\n`);
    instance.set('tracing_on', '1');
    markStart(instance, root, cpus);
    await Promise.all([follow(), work().finally(() => done.abort())]);
    markEnergy();
    instance.set('tracing_on', '0');
    await drain(Infinity);
    const lost = instance.lostEvents();
    save(`# powerexp: lost_events=${lost}\n`);
    return { bytes, lost };
  } finally {
    done.abort();
    if (output !== STANDARD_OUTPUT) closeSync(file);
  }
}
