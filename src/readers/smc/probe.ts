import { platform } from '../../platform/index.js';
import { openSmc, type Smc, type SmcKey } from '../../platform/mac/smc.js';
import { afterTrial } from '../native-trial.js';
import { absent, present, type CreateReader, type Probe } from '../reader.js';
import { meter, part, powerOrSilence, type Reading, type Sensor } from '../reading.js';

/** Behind powermetrics, whose figure is a mean over its window. */
const CPU_RANK = 5;

const sensor = (domain: string, facts: Partial<Sensor>): Sensor => ({
  device: 'smc',
  domain,
  maxWatts: 2000,
  ...facts,
});

/** PSTR is a mean over a second, and is renewed once a second (SMCSensorKeys.txt of VirtualSMC). */
const LATE_TOTAL = { averageSeconds: 1, refreshSeconds: 1, wavers: true };

/** Of each sensor's keys, the first that this Mac has is read. */
const SENSORS = [
  { keys: ['PSTR'], sensor: sensor('system', { role: meter('board', 'system'), ...LATE_TOTAL }) },
  { keys: ['PDTR', 'PD0R'], sensor: sensor('adapter', { apart: 'it includes charging' }) },
  // On Apple silicon the CPU's rails differ from chip to chip.
  { keys: ['PCPR', 'PCPT'], sensor: sensor('package', { role: part('cpu', 'cpu:0', CPU_RANK) }), isIntelOnly: true },
];

async function sourceOf(smc: Smc): Promise<Probe> {
  const isIntel = /intel/i.test(platform.cpuIdentity().model);
  const found = new Map<Sensor, SmcKey>();
  for (const { keys, sensor } of SENSORS.filter(({ isIntelOnly }) => isIntel || !isIntelOnly)) {
    for (const name of keys) {
      const key = found.has(sensor) ? undefined : await smc.describe(name);
      if (key) found.set(sensor, key);
    }
  }
  if (found.size === 0) return absent('this SMC has no key for power');
  return present({
    async poll(signal) {
      const readings: Reading[] = [];
      for (const [sensor, key] of found)
        if (!signal.aborted) readings.push(...powerOrSilence(sensor, await smc.read(key)));
      return readings;
    },
    close: () => smc.close(),
  });
}

export const create: CreateReader = () => () =>
  afterTrial('smc', async () => {
    const smc = openSmc();
    let probe: Probe | undefined;
    try {
      return (probe = await sourceOf(smc));
    } finally {
      if (probe?.state !== 'present') smc.close();
    }
  });
