import type { SettingsWith } from '../setting-types/common.js';
import { describeExit, runProgram, type CommandLine } from '../system/child.js';
import { describeError } from '../system/errors.js';
import { parseBoundedJson } from '../system/json.js';
import { scaled } from '../system/values.js';
import { findChips, isApu, isOnSecondDie } from './hwmon/chips.js';
import { sharesPowerWithCpu } from './pci-knowledge.js';
import { devicesOfDriver, isAsleep } from './pci.js';
import { meterPeriod, ReadError, type Source } from './reader.js';
import { detail, part, powerOrSilence, type Reading, type Sensor } from './reading.js';

type Tool = 'amd-smi' | 'rocm-smi';

export interface AmdGpu {
  /** The tool's own number for it, which can change at a reboot. */
  readonly id: string;
  readonly address?: string;
  readonly watts?: number;
  readonly limitWatts?: number;
  readonly busyPercent?: number;
  readonly temperatures: Readonly<Record<string, number | undefined>>;
}

/** What hwmon sees: each card's PCI address, and whether another figure may hold its power. */
type KernelCards = ReadonlyMap<string, boolean>;

const RANK: Record<Tool, number> = { 'amd-smi': 2, 'rocm-smi': 3 };
const MAX_WATTS = 3000;
const FIX = 'check that the amdgpu driver is loaded and that this user is in the video and render groups';

function sensorOf(tool: Tool, { id, address }: AmdGpu, cards: KernelCards): Sensor {
  const device = address ?? `gpu${id}`;
  // An APU's figure includes the CPU, and a card without an address cannot be told from those that hwmon counts.
  const counts = address === undefined ? cards.size === 0 : cards.get(address) !== true;
  return {
    device,
    domain: 'board',
    maxWatts: MAX_WATTS,
    ...(counts
      ? { role: { ...part('gpu', `gpu:${device}`, RANK[tool]), place: address } }
      : { inside: 'what hwmon or RAPL counts' }),
  };
}

export function gpuReadings(tool: Tool, gpu: AmdGpu, cards: KernelCards = new Map()): Reading[] {
  const sensor = sensorOf(tool, gpu, cards);
  const labels = { reader: tool, device: sensor.device };
  return [
    ...powerOrSilence(sensor, gpu.watts, {
      limitWatts: gpu.limitWatts || undefined,
      isBusy: gpu.busyPercent ? true : undefined,
    }),
    ...detail('gpuUtilisation', labels, scaled(gpu.busyPercent, 100)),
    ...detail('powerLimit', { ...labels, domain: 'board', limit: 'cap' }, gpu.limitWatts),
    ...Object.entries(gpu.temperatures).flatMap(([name, value]) =>
      detail('temperature', { ...labels, sensor: name }, value),
    ),
  ];
}

/** A partitioned GPU is listed once for each partition, as functions of one PCI device, and each repeats the whole's power. */
export function wholeGpus(listed: readonly AmdGpu[]): AmdGpu[] {
  const gpus = new Map<string, AmdGpu>();
  for (const gpu of listed) {
    const address = gpu.address?.replace(/\.\d$/, '.0');
    const known = gpus.get(address ?? gpu.id);
    if (known?.watts === undefined) gpus.set(address ?? gpu.id, { ...gpu, address });
  }
  return [...gpus.values()];
}

/** Both tools may print warnings before their JSON. */
export function jsonIn(text: string): unknown {
  return parseBoundedJson(text.slice(Math.max(0, text.search(/^\s*(\{|\[\s*[{\]])/m))));
}

/** Runs the tool once for each sample: its own watch mode has printed banners and doubled JSON. */
export function amdSource(
  tool: Tool,
  settings: SettingsWith,
  command: CommandLine,
  parse: (text: string) => AmdGpu[],
): Source {
  const sysfs = settings['path.sysfs'];
  const cards = new Map(
    findChips(sysfs)
      .filter(({ name }) => name === 'amdgpu')
      .map((chip) => [
        chip.device,
        isApu(chip) || isOnSecondDie(chip) || sharesPowerWithCpu(chip.deviceDirectory ?? ''),
      ]),
  );
  const devices = devicesOfDriver(sysfs, 'amdgpu');
  let gpus: AmdGpu[] = [];
  return {
    periodSeconds: meterPeriod(undefined, settings),
    timeoutSeconds: 20,
    async poll(signal) {
      // The tool asks every card, and so would wake the one that sleeps.
      const asleep = devices.filter(isAsleep);
      const sleeps = ({ address }: AmdGpu): boolean =>
        asleep.length === devices.length || asleep.some((device) => device.endsWith(`/${address}`));
      if (asleep.length > 0)
        return gpus.map((gpu) => ({ kind: sleeps(gpu) ? 'dormant' : 'silent', sensor: sensorOf(tool, gpu, cards) }));
      const output = await runProgram(command, signal);
      try {
        gpus = wholeGpus(parse(output.stdout));
      } catch (error) {
        if (output.status === 0)
          throw new ReadError('parse', `cannot read the output of ${tool}: ${describeError(error)}`, FIX);
        gpus = [];
      }
      if (gpus.length === 0)
        throw new ReadError('unavailable', `${tool} listed no GPU and ${describeExit(output, output.stdout)}`, FIX);
      return gpus.flatMap((gpu) => gpuReadings(tool, gpu, cards));
    },
  };
}
