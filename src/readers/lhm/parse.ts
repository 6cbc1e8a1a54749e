import { parseDecimal, uniqueNames } from '../../system/text.js';
import { asArray, asNumber, asString, dig } from '../../system/values.js';
import { meter, part, powerOrSilence, socketPart, type Reading, type Sensor } from '../reading.js';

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

/** With `hasNvidiaSmi`, an NVIDIA card counts only if that tool does not see it. */
export function lhmReadings(tree: unknown, hasNvidiaSmi = false): Reading[] {
  const deviceNames = uniqueNames();
  let sockets = 0;
  return childrenOf(tree)
    .flatMap(childrenOf)
    .flatMap((hardware) => {
      const leaves = leavesOf(hardware).filter(isPower);
      const kind = kindOf(hardware, textOf(leaves[0], 'SensorId'));
      const [device, domains, socket] = [
        deviceNames(textOf(hardware, 'Text')),
        uniqueNames(),
        kind === 'cpu' ? sockets++ : 0,
      ];
      const named = (...patterns: RegExp[]): unknown =>
        patterns.map((pattern) => leaves.find((leaf) => pattern.test(textOf(leaf, 'Text')))).find(Boolean);
      const whole = named(/^(CPU |GPU )?Package( Power)?$/, /^GPU (Total|Power)$/);
      const meaningOf = (leaf: unknown, watts: number | undefined): Partial<Sensor> => {
        if (kind === undefined) return {};
        if (kind === 'integrated') return { inside: 'the package' };
        if (kind !== 'cpu')
          return leaf === whole
            ? { role: { ...part('gpu', `gpu:${device}`, RANK), isFallback: kind === 'nvidia' && hasNvidiaSmi } }
            : { inside: 'the card' };
        if (leaf === whole) return { role: socketPart(socket, RANK) };
        const role =
          leaf === named(/^CPU (Memory|DRAM)$/)
            ? part('dram', `dram:${socket}`, RANK)
            : leaf === named(/^CPU Platform$/) && socket === 0
              ? meter('psys', 'system')
              : undefined;
        return !role ? { inside: 'the package' } : watts ? { role } : { apart: 'it is stuck at 0' };
      };
      return leaves.flatMap((leaf) =>
        powerOrSilence(
          { device, domain: domains(textOf(leaf, 'Text')), maxWatts: 5000, ...meaningOf(leaf, wattsOf(leaf)) },
          wattsOf(leaf),
        ),
      );
    });
}
