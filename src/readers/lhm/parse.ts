import { parseDecimal } from '../../system/numbers.js';
import { uniqueNames } from '../../system/text.js';
import { asArray, asNumber, asString, dig } from '../../system/values.js';
import { fault, meter, part, powerOrSilence, socketPart, type Reading, type Sensor } from '../reading.js';

/** Behind the Energy Meter Interface. */
const RANK = 10;
const APU_GRAPHICS = /Radeon(\(TM\))? (Graphics|.*Vega \d+ |R\d Graphics|\d{3,4}[MS]\b)/i;

const textOf = (node: unknown, key: string): string => asString(dig(node, key)) ?? '';
const childrenOf = (node: unknown): unknown[] => asArray(dig(node, 'Children'));
const leavesOf = (node: unknown): unknown[] =>
  childrenOf(node).length > 0 ? childrenOf(node).flatMap(leavesOf) : [node];
const isPower = (leaf: unknown): boolean =>
  dig(leaf, 'Type') === undefined ? /\sW$/.test(textOf(leaf, 'Value')) : dig(leaf, 'Type') === 'Power';

/** The text is in the user's locale, and has no thousands mark. */
function wattsOf(leaf: unknown): number | undefined {
  return asNumber(dig(leaf, 'RawValue')) ?? parseDecimal(textOf(leaf, 'Value').replace(/\s*W$/, '').replace('٫', '.'));
}

/** Open Hardware Monitor has no ids, so there the icon tells. */
function kindOf(hardware: unknown, id: string): 'cpu' | 'nvidia' | 'card' | 'integrated' | undefined {
  const sign = id || textOf(hardware, 'ImageURL');
  if (/cpu[/.]/.test(sign)) return 'cpu';
  if (/nvidia/.test(sign)) return 'nvidia';
  if (sign.includes('intel-integrated')) return 'integrated';
  if (!/gpu|\b(ati|amd)\.png/.test(sign)) return undefined;
  return APU_GRAPHICS.test(textOf(hardware, 'Text')) ? 'integrated' : 'card';
}

type Meaning = 'package' | 'board' | 'memory' | 'platform' | 'load';

/** Users rename sensors, so the id decides where there is one. The ids are from LibreHardwareMonitor's source. */
const MEANINGS: readonly (readonly [Meaning, id: RegExp, name: RegExp])[] = [
  [
    'package',
    /^\/((intel|amd)cpu|gpu-(nvidia|intel))\/.*\/power\/0$|^\/gpu-amd\/.*\/power\/3$/,
    /^(CPU |GPU )?Package( Power)?$/,
  ],
  ['board', /^\/gpu-intel\/.*\/power\/1$/, /^GPU (Total|Power)$/],
  ['memory', /^\/intelcpu\/.*\/power\/3$/, /^CPU (Memory|DRAM)$/],
  ['platform', /^\/intelcpu\/.*\/power\/4$/, /^CPU Platform$/],
  ['load', /^\/gpu-.*\/load\/0$/, /^GPU Core$/],
];

function sensorFor(wanted: Meaning, leaves: readonly unknown[]): unknown {
  const [, id, name] = MEANINGS.find(([meaning]) => meaning === wanted) ?? [];
  return (
    leaves.find((leaf) => id?.test(textOf(leaf, 'SensorId'))) ?? leaves.find((leaf) => name?.test(textOf(leaf, 'Text')))
  );
}

function meaningInCpu(leaf: unknown, leaves: readonly unknown[], socket: number): Partial<Sensor> {
  if (leaf === sensorFor('package', leaves)) return { role: socketPart(socket, RANK) };
  const isPlatform = leaf === sensorFor('platform', leaves) && socket === 0;
  const role =
    leaf === sensorFor('memory', leaves) ? part('dram', `dram:${socket}`, RANK) : isPlatform && meter('psys', 'system');
  return !role ? { inside: 'the package' } : wattsOf(leaf) ? { role } : { apart: 'it is stuck at 0' };
}

/** Only Intel's cards have both figures. There the package is the chip alone, and the board's may stay at 0. */
function meaningInCard(
  leaf: unknown,
  leaves: readonly unknown[],
  device: string,
  isFallback: boolean,
): Partial<Sensor> {
  const [chip, board] = [sensorFor('package', leaves), sensorFor('board', leaves)];
  if (leaf !== (wattsOf(board) ? board : (chip ?? board))) return { inside: 'the card' };
  return { role: { ...part('gpu', `gpu:${device}`, leaf === board ? RANK : RANK + 1), isFallback } };
}

const NO_DRIVER = fault(
  'cpu',
  'unavailable',
  "LibreHardwareMonitor gives no figure for the CPU's power",
  'from version 0.9.5 it needs the PawnIO driver; install that from https://pawnio.eu and start it again as an administrator',
);

/** With `hasNvidiaSmi`, an NVIDIA card counts only if that tool does not see it. */
export function lhmReadings(tree: unknown, hasNvidiaSmi = false): Reading[] {
  const deviceNames = uniqueNames();
  let sockets = 0;
  return childrenOf(tree)
    .flatMap(childrenOf)
    .flatMap((hardware) => {
      const all = leavesOf(hardware);
      const leaves = all.filter(isPower);
      const kind = kindOf(hardware, textOf(leaves[0] ?? all[0], 'SensorId'));
      const [device, domains] = [deviceNames(textOf(hardware, 'Text')), uniqueNames()];
      const socket = kind === 'cpu' ? sockets++ : 0;
      const meaningOf = (leaf: unknown): Partial<Sensor> => {
        if (kind === undefined) return {};
        if (kind === 'integrated') return { inside: 'the package' };
        if (kind === 'cpu') return meaningInCpu(leaf, leaves, socket);
        return meaningInCard(leaf, leaves, device, kind === 'nvidia' && hasNvidiaSmi);
      };
      const load = sensorFor(
        'load',
        all.filter((leaf) => textOf(leaf, 'Value').endsWith('%')),
      );
      const isBusy = parseDecimal(textOf(load, 'Value').replace('%', '')) ? true : undefined;
      const readings = leaves.flatMap((leaf) => {
        const sensor = { device, domain: domains(textOf(leaf, 'Text')), maxWatts: 5000, ...meaningOf(leaf) };
        return powerOrSilence(sensor, wattsOf(leaf), { isBusy });
      });
      return kind === 'cpu' && !wattsOf(sensorFor('package', leaves)) ? [...readings, NO_DRIVER] : readings;
    });
}
