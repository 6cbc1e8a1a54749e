import { describeExit, runProgram } from '../../system/child.js';
import { parseDecimal } from '../../system/numbers.js';
import { getOrCreate, sum } from '../../system/values.js';
import { boardName } from '../model/board.js';
import { locate, programMissing } from '../program.js';
import { absent, present, ReadError, type CreateReader } from '../reader.js';
import { detail, meter, part, power, type Reading, type Role } from '../reading.js';
import type { PmicSettings } from './index.js';

interface Rail {
  volts?: number;
  amperes?: number;
}
export type Rails = Map<string, Rail>;

const ROLES: Record<string, Role> = {
  VDD_CORE: part('cpu', 'cpu:0'),
  DDR_VDD2: part('dram', 'dram:vdd2'),
  DDR_VDDQ: part('dram', 'dram:vddq'),
};

/** Currents and voltages are paired by the rail's name; their indices differ. */
export function parsePmic(text: string): Rails {
  const rails: Rails = new Map();
  for (const [, name = '', kind, value] of text.matchAll(
    /^ *(\w{1,40})_([AV]) (?:current|volt)\(\d+\)=([\d.]+)[AV]\s*$/gm,
  )) {
    getOrCreate(rails, name.replace('0V8_SYS', '0V8_SW'), (): Rail => ({}))[kind === 'A' ? 'amperes' : 'volts'] =
      parseDecimal(value);
  }
  return rails;
}

export function pmicReadings(rails: Rails): Reading[] {
  const watts = new Map(
    [...rails].flatMap(([name, { volts, amperes }]) =>
      volts === undefined || amperes === undefined ? [] : [[name, volts * amperes] as const],
    ),
  );
  const isWhole = watts.size > 0 && [...rails.values()].every(({ volts }) => volts !== undefined);
  return [
    ...[...watts].flatMap(([domain, value]) =>
      power({ device: 'pmic', domain, role: ROLES[domain], inside: 'the sum of the rails', maxWatts: 100 }, value),
    ),
    ...power(
      { device: 'pmic', domain: 'rails', role: meter('board', 'system'), maxWatts: 100 },
      isWhole ? sum(watts.values()) : undefined,
    ),
    ...[...rails].flatMap(([sensor, { volts, amperes }]) => [
      ...detail('voltage', { reader: 'pmic', device: 'pmic', sensor }, volts),
      ...detail('current', { reader: 'pmic', device: 'pmic', sensor }, amperes),
    ]),
  ];
}

export const create: CreateReader<PmicSettings> =
  ({ settings }) =>
  () => {
    const hasPmic = /Raspberry Pi (5|Compute Module 5)/.test(boardName(settings));
    if (!hasPmic && !settings['path.vcgencmd'] && !settings.readers) return absent('not a Raspberry Pi 5');
    const program = locate('vcgencmd', settings);
    if (!program) return programMissing('vcgencmd', settings);
    return present({
      async poll(signal) {
        const output = await runProgram([program, 'pmic_read_adc'], signal);
        const readings = pmicReadings(parsePmic(output.stdout));
        if (readings.length > 0) return readings;
        const message = `vcgencmd gave no rails and ${describeExit(output, output.stdout)}`;
        if (output.stdout.includes('not registered'))
          throw new ReadError('unavailable', message, 'only the Pi 5 family has this PMIC; update its firmware');
        throw new ReadError('denied', message, 'add this user to the video group: sudo usermod -aG video "$USER"');
      },
    });
  };
