import { describeExit, runProgram } from '../../system/child.js';
import { batteryReadings, type Battery } from '../battery/battery.js';
import { locate, programMissing } from '../program.js';
import { absent, meterPeriod, present, ReadError, type CreateReader } from '../reader.js';
import type { IoregSettings } from './index.js';
import { parseIoreg, parsePackCelsius } from './parse.js';

export const IOREG_ARGUMENTS = ['-r', '-w', '0', '-c', 'AppleSmartBattery'];

export const create: CreateReader<IoregSettings> =
  ({ settings }) =>
  async (probeSignal) => {
    const program = locate('ioreg', settings);
    if (!program) return programMissing('ioreg', settings);
    const query = async (signal: AbortSignal): Promise<Battery[]> => {
      const output = await runProgram([program, ...IOREG_ARGUMENTS], signal);
      if (output.status !== 0)
        throw new ReadError(
          'exited',
          `ioreg ${describeExit(output)}`,
          `run "ioreg ${IOREG_ARGUMENTS.join(' ')}" by hand`,
        );
      const [battery] = parseIoreg(output.stdout);
      if (!battery?.volts || battery.celsius !== undefined) return battery ? [battery] : [];
      const pack = await runProgram([program, '-r', '-w', '0', '-c', 'AppleSmartBatteryPack'], signal);
      return [{ ...battery, celsius: parsePackCelsius(pack.stdout) }];
    };
    if ((await query(probeSignal)).length === 0) return absent('this Mac has no battery and no power telemetry');
    return present({
      periodSeconds: 3 * meterPeriod(undefined, settings),
      poll: async (signal) => (await query(signal)).flatMap((battery) => batteryReadings('ioreg', battery)),
    });
  };
