import { readdirSync } from 'node:fs';
import { parseCpuLine } from '../../platform/procfs/cpu.js';
import { monotonicSeconds } from '../../system/clock.js';
import { isDenied } from '../../system/errors.js';
import { HeldFile, listDirectory } from '../../system/files.js';
import { sum } from '../../system/values.js';
import { absent, blocked, present, type CreateReader } from '../reader.js';
import { fault, part, type Reading } from '../reading.js';
import { kernelModelDirectory, readKernelModel, type ModelCluster } from './model.js';

const STAND_IN_RANK = 20;
const FACTS = { description: "the kernel's Energy Model, of running CPUs only", idleWatts: 0 };

/** Follows one cluster: its CPUs' running time, priced at the frequencies that it ran at. */
class ClusterMeter {
  private readonly residency: HeldFile;
  private readonly frequency: HeldFile;
  private readonly idleFiles: HeldFile[];
  private last: { at: number; busy: number; ticks: Map<number, number> } | undefined;
  private microjoules = 0;

  constructor(
    private readonly cluster: ModelCluster,
    cpuRoot: string,
  ) {
    const policy = `${cpuRoot}/cpu${cluster.cpus[0]}/cpufreq`;
    this.residency = new HeldFile(`${policy}/stats/time_in_state`);
    this.frequency = new HeldFile(`${policy}/scaling_cur_freq`);
    this.idleFiles = cluster.cpus.flatMap((cpu) =>
      listDirectory(`${cpuRoot}/cpu${cpu}/cpuidle`)
        .filter((entry) => entry.startsWith('state'))
        .map((state) => new HeldFile(`${cpuRoot}/cpu${cpu}/cpuidle/${state}/time`)),
    );
  }

  read(now: number, stat: () => string): Reading {
    const { name } = this.cluster;
    const lines = [...(this.residency.tryRead() ?? '').matchAll(/^(\d+) (\d+)$/gm)];
    const ticks = new Map(lines.map(([, kilohertz, count]) => [Number(kilohertz), Number(count)]));
    const { last } = this;
    const busy = this.busySeconds(now, stat);
    // cpuidle books a sleep only when it ends, so a window can seem busier than it was; the excess is carried over.
    this.last = { at: now, busy: Math.max(busy, last?.busy ?? -Infinity), ticks };
    if (last) {
      let weights = [...ticks]
        .map(([kilohertz, count]) => [kilohertz, count - (last.ticks.get(kilohertz) ?? count)] as const)
        .filter(([, count]) => count > 0);
      if (weights.length === 0) weights = [[this.frequency.tryReadInteger() ?? 0, 1]];
      const unknown = weights.find(([kilohertz]) => !this.cluster.active.has(kilohertz));
      if (unknown)
        return fault(name, 'implausible', `${name} ran at ${unknown[0]} kHz, which its energy model does not list`);
      const watts =
        sum(weights.map(([kilohertz, count]) => count * (this.cluster.active.get(kilohertz)?.cpuPower ?? 0))) /
        sum(weights.map(([, count]) => count));
      this.microjoules +=
        watts * Math.min(this.last.busy - last.busy, (now - last.at) * this.cluster.cpus.length) * 1e6;
    }
    const role = { ...part('cpu', `cpu:cluster:${name}`, STAND_IN_RANK), estimated: true };
    return {
      kind: 'counter',
      sensor: { device: name, domain: 'cluster', role, model: FACTS },
      microjoules: this.microjoules,
    };
  }

  close(): void {
    for (const file of [this.residency, this.frequency, ...this.idleFiles]) file.close();
  }

  /** Since an arbitrary start: from idle residency, or from /proc/stat where there is no cpuidle. */
  private busySeconds(now: number, stat: () => string): number {
    const { cpus } = this.cluster;
    if (this.idleFiles.length > 0)
      return now * cpus.length - sum(this.idleFiles.map((file) => file.tryReadInteger() ?? 0)) / 1e6;
    const text = stat();
    return sum(cpus.map((cpu) => parseCpuLine(new RegExp(`^cpu${cpu} .*`, 'm').exec(text)?.[0] ?? '')?.busy ?? 0));
  }
}

function isRootOnly(directory: string): boolean {
  try {
    readdirSync(directory);
    return false;
  } catch (error) {
    return isDenied(error);
  }
}

export const create: CreateReader =
  ({ settings }) =>
  () => {
    const sysfs = settings['path.sysfs'];
    const model = readKernelModel(sysfs);
    if (!model) {
      const mayHaveModel = process.arch.startsWith('arm') && isRootOnly(kernelModelDirectory(sysfs));
      return mayHaveModel && settings.readers
        ? blocked(
            'denied',
            'debugfs is readable by root only',
            'remount it for a group: sudo mount -o remount,gid=powerexp,mode=750 /sys/kernel/debug',
          )
        : absent(`no Energy Model in debugfs${mayHaveModel ? ', which only root can read' : ''}`);
    }
    if (model.unit !== 'watts')
      return absent('the Energy Model is in abstract units, not watts; "powerexp trace report" can still use it');
    const stat = new HeldFile(`${settings['path.procfs']}/stat`);
    const meters = model.clusters.map((cluster) => new ClusterMeter(cluster, `${sysfs}/devices/system/cpu`));
    return present({
      read: () => meters.map((meter) => meter.read(monotonicSeconds(), () => stat.tryRead() ?? '')),
      close: () => [stat, ...meters].forEach((item) => item.close()),
    });
  };
