import { basename } from 'node:path';
import { platform } from '../../platform/index.js';
import { describeExit, runProgram, streamProgram, type Exit } from '../../system/child.js';
import { monotonicSeconds } from '../../system/clock.js';
import { watchListing } from '../../system/files.js';
import { LineSplitter } from '../../system/lines.js';
import { devicesOfDriver, isAsleep, maySleep, normalisePciAddress } from '../pci.js';
import { locate, programMissing } from '../program.js';
import { present, ReadError, type CreateReader, type Source } from '../reader.js';
import { fault, type Reading, type Sensor } from '../reading.js';
import { IdlePause } from './idle-pause.js';
import type { NvidiaSmiSettings } from './index.js';
import { GpuCsvParser, isHeader, numberIn, readingsOf, sensorOf } from './parse.js';

/** Every driver knows these. One unknown field fails the whole query, so the others are used only if listed. */
const BASE_FIELDS = ['uuid', 'pci.bus_id', 'power.draw', 'power.limit', 'temperature.gpu', 'utilization.gpu'];
const EXTRA_FIELDS = [
  'enforced.power.limit',
  'power.max_limit',
  'power.draw.average',
  'power.draw.instant',
  'module.power.draw.average',
];
/** A multi-GPU server without persistence mode can take over 15 s to answer. */
const FIRST_ANSWER_SECONDS = 30;
const SHORTEST_LOOP_MS = 50;

const FIXES: Record<number, string> = {
  4: 'give this user access to /dev/nvidia*, usually through the video group',
  6: 'no GPU was found; check lspci and dmesg',
  9: `the NVIDIA driver is not loaded: ${platform.name === 'linux' ? 'run "sudo modprobe nvidia", or ' : ''}reinstall the driver`,
  12: 'the NVML library is missing; in a container, start it with --gpus all',
  15: 'a GPU has fallen off the bus: look for Xid 79 in dmesg, and reset or reseat it',
  18: 'the driver and its library differ in version: reboot, or reload the nvidia modules',
  255: 'restart the container if powerexp runs in one; otherwise look in dmesg',
};

export function queryArguments(fields: readonly string[] = [...BASE_FIELDS, 'name']): string[] {
  return [`--query-gpu=${fields.join(',')}`, '--format=csv,nounits'];
}

function exitError(exit: Exit, stdout: string): ReadError {
  const status = exit.status ?? -1;
  const reason = status === 4 ? 'denied' : status in FIXES ? 'unavailable' : 'exited';
  return new ReadError(
    reason,
    `nvidia-smi ${describeExit(exit, stdout)}`,
    FIXES[status] ?? 'run nvidia-smi by hand to see what is wrong',
  );
}

function readLine(parser: GpuCsvParser, line: string, isFast: boolean): Reading[] {
  const row = parser.parse(line);
  if (row) return readingsOf(row, isFast);
  if (!/Unable to determine the device handle|GPU is lost/.test(line)) return [];
  return [fault(line.trim().slice(0, 200), 'unavailable', line.trim().slice(0, 200), FIXES[15])];
}

function loopSource(program: string, fields: string[], changed: () => boolean): Source {
  return {
    startSeconds: FIRST_ANSWER_SECONDS,
    changed,
    async stream(emit, signal, periodSeconds) {
      const lines = new LineSplitter();
      const parser = new GpuCsvParser(fields);
      let message = '';
      const onOutput = (chunk: string): void => {
        for (const line of lines.push(chunk)) {
          const readings = readLine(parser, line, periodSeconds < 1);
          if (readings.length > 0) emit(readings);
          else if (line.trim() && !isHeader(line)) message = line;
        }
      };
      const period = String(Math.max(SHORTEST_LOOP_MS, Math.round(periodSeconds * 1000)));
      const exit = await streamProgram(
        await platform.boundToParent([program, ...queryArguments(fields), '-lms', period]),
        onOutput,
        signal,
      );
      if (!signal.aborted) throw exitError(exit, message || lines.end().join(''));
    },
  };
}

/** For laptops: asks only GPUs that are awake, and leaves an idle one alone for long enough to fall asleep. */
function pollSource(
  program: string,
  fieldsOf: (signal: AbortSignal) => Promise<string[]>,
  devices: string[],
  intervalSeconds: number,
): Source {
  const known = new Map<string, Sensor>();
  const pauses = new Map(devices.map((device) => [basename(device), new IdlePause()]));
  let fields: string[] | undefined;
  return {
    periodSeconds: Math.max(1, intervalSeconds),
    timeoutSeconds: FIRST_ANSWER_SECONDS,
    async poll(signal) {
      const now = monotonicSeconds();
      const asleep = devices.filter(isAsleep).map((device) => basename(device));
      for (const address of asleep) pauses.get(address)?.sawAsleep();
      const awake = [...pauses].flatMap(([address, pause]) =>
        asleep.includes(address) || pause.isPaused(now) ? [] : address,
      );
      // A GPU that is awake and left alone draws an unknown amount.
      const readings: Reading[] = [...known]
        .filter(([address]) => devices.length > 0 && !awake.includes(address))
        .map(([address, sensor]) => ({ kind: asleep.includes(address) ? 'dormant' : 'silent', sensor }));
      if (devices.length > 0 && awake.length === 0) return readings;
      fields ??= await fieldsOf(signal);
      const only = awake.length < devices.length ? ['-i', awake.join(',')] : [];
      const output = await runProgram([program, ...queryArguments(fields), ...only], signal);
      const parser = new GpuCsvParser(fields);
      let rows = 0;
      for (const line of output.stdout.split('\n')) {
        readings.push(...readLine(parser, line, intervalSeconds < 1));
        const row = parser.parse(line);
        if (!row) continue;
        rows++;
        const address = normalisePciAddress(row.get('pci.bus_id')) ?? '';
        known.set(address, sensorOf(row));
        // A measurement, which samples fast, needs every second of the GPU.
        pauses.get(address)?.sawAwake(intervalSeconds >= 1 && numberIn(row.get('utilization.gpu')) === 0, now);
      }
      if (rows === 0) throw exitError(output, output.stdout);
      return readings;
    },
  };
}

export const create: CreateReader<NvidiaSmiSettings> =
  ({ settings }) =>
  async (signal) => {
    const program = locate('nvidia-smi', settings);
    if (!program) return programMissing('nvidia-smi', settings);
    // Asked again after every failure: the driver may have been down, or been replaced.
    const fieldsOf = async (abort: AbortSignal): Promise<string[]> => {
      const help = await runProgram([program, '--help-query-gpu'], abort);
      return [...BASE_FIELDS, ...EXTRA_FIELDS.filter((field) => help.stdout.includes(`"${field}"`)), 'name'];
    };
    const sysfs = settings['path.sysfs'];
    const devices = devicesOfDriver(sysfs, 'nvidia');
    const changed = watchListing(`${sysfs}/bus/pci/drivers/nvidia`);
    const mode = settings['nvidia-smi.mode'];
    if (mode === 'poll' || (mode === 'auto' && devices.some((device) => maySleep(device, sysfs)))) {
      return present({ ...pollSource(program, fieldsOf, devices, settings.interval), changed });
    }
    return present(loopSource(program, await fieldsOf(signal), changed));
  };
