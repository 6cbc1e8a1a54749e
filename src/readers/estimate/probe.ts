import { platformAt } from '../../platform/index.js';
import { UsageError } from '../../system/errors.js';
import { present, type CreateReader } from '../reader.js';
import { part, type ModelFacts } from '../reading.js';
import { utilisationSource } from '../utilisation-source.js';
import { shareOfTdp } from './curve.js';
import { cpuFamily, PER_VCPU } from './families.js';
import type { EstimateSettings } from './index.js';

const STAND_IN_RANK = 30;
/** Medians over measured machines, from `make bench ARGS=accuracy`. */
const TYPICAL_ERROR = { byTdp: 0.15, perVcpu: 0.33 };

interface Estimate extends Omit<ModelFacts, 'idleWatts'> {
  readonly wattsAt: (busyShare: number) => number;
}

export const create: CreateReader<EstimateSettings> = ({ settings }) => {
  const procfs = settings['path.procfs'];
  const system = platformAt(procfs);
  const identity = system.cpuIdentity();
  const family = cpuFamily(identity);
  const { 'estimate.idle-watts': givenIdle, 'estimate.busy-watts': givenBusy } = settings;
  const isCustom = givenIdle !== undefined || givenBusy !== undefined;
  const [idle, busy] = [givenIdle ?? PER_VCPU[family][0], givenBusy ?? PER_VCPU[family][1]];
  if (busy < idle)
    throw new UsageError(
      `--estimate.busy-watts (${busy}) is below --estimate.idle-watts (${idle}); give both, with busy the larger`,
    );

  const countCpus = (): number => {
    const times = system.cpuTimes();
    const { size } = times.perCpu();
    times.close();
    return size || 1;
  };

  const estimateFor = async (cpus: number): Promise<Estimate> => {
    const facts = isCustom ? undefined : await (await import('./cpu-facts.js')).findCpuFacts(settings, identity, cpus);
    if (facts)
      return {
        description:
          facts.description +
          (facts.isGuest ? ' (the error is that of whole machines; no guest has been measured)' : ''),
        typicalError: TYPICAL_ERROR.byTdp,
        wattsAt: (busyShare) => facts.watts * shareOfTdp(busyShare),
      };
    const source = isCustom
      ? 'as given'
      : `the rated power of ${identity.model || 'this CPU'} is not known, so typical ${family} figures are used`;
    return {
      description: `${source}: ${cpus} CPUs, each from ${idle} W idle to ${busy} W busy`,
      typicalError: isCustom || family === 'apple' ? undefined : TYPICAL_ERROR.perVcpu,
      wattsAt: (busyShare) => cpus * (idle + (busy - idle) * busyShare),
    };
  };

  return async () => {
    const cpus = countCpus();
    const { wattsAt, ...facts } = await estimateFor(cpus);
    const sensor = {
      device: isCustom ? 'custom' : family,
      domain: 'cpu',
      role: { ...part('cpu', 'cpu:estimate', STAND_IN_RANK), estimated: true },
      model: { ...facts, idleWatts: wattsAt(0) },
    };
    const probe = utilisationSource(procfs, sensor, wattsAt);
    return probe.state === 'present' ? present({ ...probe.source, changed: () => countCpus() !== cpus }) : probe;
  };
};
