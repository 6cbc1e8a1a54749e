import * as z from 'zod/mini';
import { validate } from '../../config/issues.js';
import type { EnergyModel } from '../../readers/energy-model/model.js';
import { decimal, integer, parsed, text } from '../../setting-types/types.js';
import { UsageError } from '../../system/errors.js';
import { parseWatts } from '../../system/numbers.js';
import { refuseNewerFormat } from '../../system/user-files.js';
import { asArray, dig, isRecord } from '../../system/values.js';
import { readYamlFile } from '../../system/yaml-file.js';
import { MAX_CPUS } from './events.js';

const power = decimal(0, 1e12);
/** By name or as a list; shallowest first. */
const idlePowers = z.pipe(
  z.transform((input: unknown) => (isRecord(input) ? Object.values(input) : (input ?? []))),
  z.array(power),
);
const notEmpty = z.minLength(1, 'expected at least one');

const schema = z.object({
  power_unit: z.optional(
    parsed('W, mW, uW, kW, abstract or "not stated"', (input) =>
      /^\s*(abstract|not stated)/i.test(String(input)) ? 'abstract' : parseWatts(`1 ${String(input)}`),
    ),
  ),
  clusters: z
    .array(
      z.object({
        name: text,
        cpus: z.array(integer(0, MAX_CPUS - 1)).check(notEmpty),
        active: z
          .array(
            z.object({
              khz: integer(1, 1e9),
              cpu_power: power,
              cluster_power: z.prefault(power, 0),
              capacity: z.optional(decimal(1e-6, 1e12)),
            }),
          )
          .check(notEmpty),
        cpu_idle_power: z.prefault(idlePowers, []),
        cluster_idle_power: z.prefault(idlePowers, []),
      }),
    )
    .check(notEmpty),
});

/** LISA's platform description: a node for each CPU, whose parent may be its cluster. A state is [capacity, power]. */
function fromLisa(conf: unknown): unknown {
  const states = (node: unknown, key: string): Map<unknown, unknown> => {
    const table = dig(node, key);
    return table instanceof Map ? table : new Map();
  };
  const nodes = asArray(dig(conf, 'nrg-model', 'cpu_nodes'));
  const clusters = asArray(dig(conf, 'freq-domains')).map((cpus, index) => {
    const node = nodes.find((candidate) => dig(candidate, 'cpu') === asArray(cpus)[0]);
    const parent = dig(node, 'parent');
    const active = [...states(node, 'active_states')].map(([khz, state]) => ({
      khz,
      capacity: asArray(state)[0] ?? undefined,
      cpu_power: asArray(state)[1],
      cluster_power: asArray(states(parent, 'active_states').get(khz))[1] ?? 0,
    }));
    return {
      name: dig(parent, 'name') ?? `cluster${index}`,
      cpus,
      active,
      cpu_idle_power: [...states(node, 'idle_states').values()],
      cluster_idle_power: [...states(parent, 'idle_states').values()],
    };
  });
  return { clusters };
}

export function parseEnergyModel(data: unknown, source: string): EnergyModel {
  refuseNewerFormat(data, 1, source);
  const lisa = dig(data, 'platform-info', 'conf');
  const { power_unit: unit = 'abstract', clusters } = validate(schema, lisa ? fromLisa(lisa) : data, source);
  const cpus = clusters.flatMap((cluster) => cluster.cpus);
  if (new Set(cpus).size < cpus.length || new Set(clusters.map(({ name }) => name)).size < clusters.length)
    throw new UsageError(`${source}: give each cluster a name and CPUs of its own`);
  const isReal = unit !== 'abstract';
  const scale = (value: number): number => (isReal ? value / (1 / unit) : value);
  return {
    unit: isReal ? 'watts' : 'abstract',
    clusters: clusters.map(({ name, cpus, active, cpu_idle_power, cluster_idle_power }) => ({
      name,
      cpus,
      active: new Map(
        active.map(({ khz, cpu_power, cluster_power, capacity }) => [
          khz,
          { cpuPower: scale(cpu_power), clusterPower: scale(cluster_power), capacity },
        ]),
      ),
      cpuIdle: cpu_idle_power.map(scale),
      clusterIdle: cluster_idle_power.map(scale),
    })),
  };
}

/** JSON is YAML too. */
export function loadEnergyModel(path: string): EnergyModel {
  return parseEnergyModel(readYamlFile(path, 'energy model', { mayLoopUnder: 'platform-info' }), path);
}
