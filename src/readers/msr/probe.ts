import { closeSync, constants, existsSync, openSync, readSync } from 'node:fs';
import { join } from 'node:path';
import { platformAt } from '../../platform/index.js';
import { SYSFS } from '../../setting-types/common.js';
import { monotonicSeconds } from '../../system/clock.js';
import { describeError } from '../../system/errors.js';
import { listDirectory } from '../../system/files.js';
import { firstCpus } from '../inventory.js';
import { RAPL_PERIOD_SECONDS, raplSensor } from '../rapl/sensor.js';
import { absent, blocked, present, type CreateReader, type Probe } from '../reader.js';
import { detail, fault, type Detail, type Reading } from '../reading.js';
import type { MsrSettings } from './index.js';
import { AMD, INTEL, microjoulesPerCount, PACKAGE_STATES, TIME_STAMP_COUNTER, type Layout } from './registers.js';

/** After powercap, which reads the same counters. */
const RANK = 1;
const FIX = 'run "sudo modprobe intel_rapl_msr", which needs no privilege to read afterwards; or run powerexp as root';
const SHORTEST_WINDOW_SECONDS = 0.01;
const scratch = Buffer.alloc(8);

/** Undefined for a register that this CPU lacks. */
function register(descriptor: number, address: number): bigint | undefined {
  try {
    return readSync(descriptor, scratch, 0, 8, address) === 8 ? scratch.readBigUInt64LE() : undefined;
  } catch {
    return undefined;
  }
}

const low32 = (value: bigint | undefined): number | undefined =>
  value === undefined ? undefined : Number(value & 0xffffffffn);

function energyOf(descriptor: number, socket: string, layout: Layout, model: number | undefined): (() => Reading)[] {
  const unit = register(descriptor, layout.unit);
  // A hypervisor answers 0 for every register that it does not have.
  return Object.entries(unit ? layout.energy : {})
    .filter(([, address]) => low32(register(descriptor, address)))
    .map(([domain, address]) => {
      const sensor = raplSensor(socket, socket, domain, RANK);
      const scale = microjoulesPerCount(unit ?? 0n, domain, model);
      return () => {
        const count = low32(register(descriptor, address));
        if (count === undefined)
          return fault(`${socket} ${domain}`, 'io', `the ${domain} register of socket ${socket} cannot be read`);
        return { kind: 'counter', sensor, microjoules: count * scale, range: 2 ** 32 * scale };
      };
    });
}

/** Residency counters tick at the rate of the time-stamp counter. */
function residencyOf(descriptor: number, socket: string): () => Detail[] {
  const sample = () => ({
    ticks: register(descriptor, TIME_STAMP_COUNTER),
    states: Object.entries(PACKAGE_STATES).map(([state, address]) => ({ state, count: register(descriptor, address) })),
  });
  let before = sample();
  let details: Detail[] = [];
  let sampledAt = monotonicSeconds();
  return () => {
    if (monotonicSeconds() - sampledAt < SHORTEST_WINDOW_SECONDS) return details;
    const [earlier, now] = [before, (before = sample())];
    sampledAt = monotonicSeconds();
    const ticks = Number((now.ticks ?? 0n) - (earlier.ticks ?? 0n));
    details = now.states.flatMap(({ state, count }, index) => {
      const share = Number((count ?? 0n) - (earlier.states[index]?.count ?? 0n)) / ticks;
      const isSound = count !== undefined && ticks > 0 && share >= 0;
      return detail(
        'packageIdleShare',
        { device: `package-${socket}`, state },
        isSound ? Math.min(1, share) : undefined,
      );
    });
    return details;
  };
}

function probe(settings: MsrSettings): Probe {
  const { 'path.sysfs': sysfs, 'path.rootfs': rootfs, 'msr.c-states': withStates, readers } = settings;
  const hasPowercap =
    !readers && listDirectory(`${sysfs}/class/powercap`).some((entry) => entry.startsWith('intel-rapl:'));
  if (hasPowercap && !withStates) return absent('powercap has the same counters');
  const devices = join(rootfs, 'dev/cpu');
  // Another machine's sysfs does not go with this one's registers.
  if (!existsSync(`${devices}/0/msr`) || (rootfs === '/' && sysfs !== SYSFS && !readers))
    return withStates
      ? blocked('unavailable', `there is no ${devices}/0/msr`, 'run "sudo modprobe msr"')
      : absent(`no ${devices}/0/msr`);
  const { fields } = platformAt(settings['path.procfs']).cpuIdentity();
  if (/\bhypervisor\b/.test(fields.get('flags') ?? '') && !readers) return absent('a VM has no RAPL registers');
  const isAmd = /AuthenticAMD|HygonGenuine/.test(fields.get('vendor_id') ?? '');
  const cpus = firstCpus(sysfs);
  const opened: [socket: string, descriptor: number][] = [];
  const close = (): void => opened.forEach(([, descriptor]) => closeSync(descriptor));
  try {
    for (const [socket, cpu] of cpus.size > 0 ? cpus : [[0, 0]])
      opened.push([String(socket), openSync(`${devices}/${cpu}/msr`, constants.O_RDONLY)]);
  } catch (error) {
    close();
    return blocked('denied', `cannot open ${devices}/*/msr: ${describeError(error)}`, FIX);
  }
  const model = isAmd ? undefined : Number(fields.get('model'));
  const counters = hasPowercap
    ? []
    : opened.flatMap(([socket, descriptor]) => energyOf(descriptor, socket, isAmd ? AMD : INTEL, model));
  const residencies = withStates && !isAmd ? opened.map(([socket, descriptor]) => residencyOf(descriptor, socket)) : [];
  if (counters.length + residencies.length === 0) {
    close();
    return absent('this CPU has no such registers');
  }
  return present({
    longestPeriodSeconds: RAPL_PERIOD_SECONDS,
    read: (everything) => [
      ...counters.map((read) => read()),
      ...(everything ? residencies.flatMap((read) => read()) : []),
    ],
    close,
  });
}

export const create: CreateReader<MsrSettings> =
  ({ settings }) =>
  () =>
    probe(settings);
