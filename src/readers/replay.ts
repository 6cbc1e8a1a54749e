import { monotonicSeconds, sleep } from '../system/clock.js';
import { describeError, UsageError } from '../system/errors.js';
import { readUserFile } from '../system/user-files.js';
import { gpuReadings, wholeGpus } from './amd-gpu.js';
import { parseAmdSmi } from './amd-smi/parse.js';
import { batteryReadings } from './battery/battery.js';
import { parseIoreg } from './ioreg/parse.js';
import { ipmiReadings, machineRows, parseDcmi, parseSensorList } from './ipmi/parse.js';
import { deviceOf, GpuCsvParser, isHeader, readingsOf as gpuRowReadings } from './nvidia-smi/parse.js';
import { parsePmic, pmicReadings } from './pmic/probe.js';
import { PowermetricsParser } from './powermetrics/parse.js';
import { readingsOf as macReadings } from './powermetrics/sample.js';
import { blocked, present, type NamedReader } from './reader.js';
import type { ReaderName, Reading } from './reading.js';
import { parseRocmSmi } from './rocm-smi/probe.js';

const SAME_ROUND_SECONDS = 0.25;
const CAPTURE_LIMIT = 64 * 2 ** 20;

export interface Capture {
  readonly reader: ReaderName;
  /** In order of `at`, the seconds since the capture began. */
  readonly frames: readonly { readonly at: number; readonly readings: Reading[] }[];
  /** The usual time between two readings of one sensor. */
  readonly periodSeconds: number;
}

function powermetricsCapture(text: string): Capture {
  const parser = new PowermetricsParser();
  const samples = [...parser.push(text), ...parser.end()];
  let at = 0;
  const frames = samples.map((sample) => ({ at: (at += sample.seconds), readings: macReadings(sample, Infinity) }));
  return {
    reader: 'powermetrics',
    frames,
    periodSeconds: samples.reduce((longest, { seconds }) => Math.max(longest, seconds), 0),
  };
}

/** Rows without a timestamp are taken to be `intervalSeconds` apart. */
function nvidiaCapture(text: string, intervalSeconds: number): Capture {
  const parser = new GpuCsvParser();
  const frames: Capture['frames'][number][] = [];
  const lastSeen = new Map<string, number>();
  const gaps: number[] = [];
  const unnamed = (): Error =>
    new Error('it holds several GPUs and nothing tells them apart; add uuid, index or pci.bus_id to --query-gpu');
  let isUnnamed = false;
  let firstName: string | undefined;
  let origin: number | undefined;
  let at = 0;
  for (const [index, line] of text.split('\n').entries()) {
    const row = parser.parse(line);
    if (!row) continue;
    const stamp = row.get('timestamp');
    isUnnamed = !['uuid', 'pci.bus_id', 'index'].some((field) => row.has(field));
    if (isUnnamed && row.get('name') !== (firstName ??= row.get('name'))) throw unnamed();
    const previous = lastSeen.get(deviceOf(row));
    if (stamp === undefined) {
      if (previous === at) at += intervalSeconds;
    } else {
      const [, date, time] = /^(\d{4}[/-]\d\d[/-]\d\d)[ T](\d\d:\d\d:\d\d(?:[.,]\d+)?)Z?$/.exec(stamp) ?? [];
      const seconds = Date.parse(`${date?.replaceAll('/', '-')}T${time?.replace(',', '.')}Z`) / 1000;
      if (Number.isNaN(seconds))
        throw new Error(
          `line ${index + 1} has the timestamp "${stamp.slice(0, 40)}", where nvidia-smi writes 2024/03/15 13:57:59.791`,
        );
      origin ??= seconds;
      // Local time steps back when summer time ends.
      if (seconds - origin < at - 1) origin = seconds - at;
      at = Math.max(at, seconds - origin);
    }
    if (previous !== undefined) gaps.push(at - previous);
    lastSeen.set(deviceOf(row), at);
    frames.push({ at, readings: gpuRowReadings(row) });
  }
  // The rows of one round come within milliseconds of each other, and the rounds much further apart.
  const longest = gaps.reduce((most, gap) => Math.max(most, gap), 0);
  const inRounds = gaps.filter((gap) => gap < Math.min(SAME_ROUND_SECONDS, longest / 4) || longest === 0).length;
  if (isUnnamed && inRounds > 0 && inRounds >= (gaps.length - 1) / 2) throw unnamed();
  return {
    reader: 'nvidia-smi',
    frames,
    periodSeconds: gaps.sort((a, b) => a - b)[(gaps.length - 1) >> 1] ?? intervalSeconds,
  };
}

export function parseCapture(text: string, intervalSeconds: number): Capture | undefined {
  const once = (reader: ReaderName, readings: Reading[]): Capture => ({
    reader,
    frames: [{ at: 0, readings }],
    periodSeconds: intervalSeconds,
  });
  if (/\*\*\* \w+ system activity|<key>elapsed_ns<\/key>/.test(text)) return powermetricsCapture(text);
  if (text.split('\n', 20).some(isHeader) && !/^\s*[[{]/.test(text)) return nvidiaCapture(text, intervalSeconds);
  if (/AppleSmartBattery|<key>DesignCapacity<\/key>/.test(text))
    return once(
      'ioreg',
      parseIoreg(text).flatMap((battery) => batteryReadings('ioreg', battery)),
    );
  if (/"card\d+"\s*:/.test(text))
    return once(
      'rocm-smi',
      wholeGpus(parseRocmSmi(text)).flatMap((gpu) => gpuReadings('rocm-smi', gpu)),
    );
  if (/"gpu"\s*:|^gpu,/m.test(text))
    return once(
      'amd-smi',
      wholeGpus(parseAmdSmi(text)).flatMap((gpu) => gpuReadings('amd-smi', gpu)),
    );
  if (text.includes('Instantaneous power reading'))
    return once('ipmi', ipmiReadings([{ name: 'dcmi', value: parseDcmi(text) }]));
  if (/_A current\(\d+\)=/.test(text)) return once('pmic', pmicReadings(parsePmic(text)));
  const rows = machineRows(parseSensorList(text));
  return rows.length === 0 ? undefined : once('ipmi', ipmiReadings(rows));
}

export function loadCapture(path: string, intervalSeconds: number): Capture {
  const text = readUserFile(path, 'capture', CAPTURE_LIMIT);
  let capture: Capture | undefined;
  try {
    capture = parseCapture(text, intervalSeconds);
  } catch (error) {
    throw new UsageError(`cannot replay ${path}: ${describeError(error)}`);
  }
  if (capture) return capture;
  throw new UsageError(
    `cannot replay ${path}: it is not powermetrics output, nvidia-smi --query-gpu CSV with its header, or another file from "powerexp doctor --capture"`,
  );
}

/** A reader that plays the capture at the pace at which it was recorded. */
export function createReplay(path: string, intervalSeconds: number, loops: boolean): NamedReader {
  const { reader, frames, periodSeconds } = loadCapture(path, intervalSeconds);
  const end = blocked(
    'unavailable',
    `the capture ${path} ${frames.length > 0 ? 'has ended' : 'holds no periodic sample'}`,
    'use --replay-loop to repeat a capture',
  );
  let played = frames.length === 0;
  const source = present({
    periodSeconds: Math.max(periodSeconds, intervalSeconds),
    async stream(emit, signal) {
      const start = monotonicSeconds();
      for (const { at, readings } of frames) {
        const wait = start + at - monotonicSeconds();
        if (wait > 0) await sleep(wait, signal);
        if (signal.aborted) return;
        emit(readings);
      }
      played = !loops;
      // The last figures stand for as long as a live reader's would.
      if (played) await sleep(2 * Math.max(periodSeconds, intervalSeconds, 1), signal);
      else if (frames[0]?.at === 0) await sleep(Math.max(periodSeconds, 0.01), signal);
    },
  });
  return { name: reader, required: true, probe: () => (played ? end : source) };
}
