import * as z from 'zod/mini';
import { meaning, type SettingsWith } from '../../setting-types/common.js';
import { optional, preset, related } from '../../setting-types/declare.js';
import { decimal, duration, list, oneOf, parsed, text } from '../../setting-types/types.js';
import { parseUnit } from '../../system/numbers.js';
import { declareReader } from '../declaration.js';

const channel = z.strictObject({
  column: text,
  name: z.optional(text),
  unit: z.prefault(
    parsed('one of W, mW, uW, kW, A, mA', (input) => parseUnit(String(input))),
    'W',
  ),
  as: z.optional(meaning),
});
export type Channel = z.output<typeof channel>;

const settings = {
  'command.argv': optional(
    list(text, 'none').check(z.minLength(1, 'expected a program')),
    'ARG...',
    'A program that streams readings, and its arguments',
  ),
  'command.preset': related(
    optional(
      oneOf(['acme', 'aep', 'arm-probe', 'caiman', 'monsoon', 'gem5']),
      'NAME',
      'acme, aep, arm-probe, caiman, monsoon or gem5',
    ),
    { needs: ['command.argv'] },
  ),
  'command.channels': related(optional(list(channel, 'none'), 'JSON...', 'Columns to read: {column, name, unit, as}'), {
    needs: ['command.argv'],
  }),
  'command.as': preset(
    meaning,
    'host',
    'MEANING',
    'What the first channel measures: host (the same as wall), system, cpu, gpu, ane, dram or none',
  ),
  'command.volts': optional(decimal(0.001, 1000), 'VOLTS', 'Supply voltage, for channels in amperes'),
  'command.rate': optional(decimal(0.001, 1e6), 'HZ', 'Samples a second, where lines carry no time'),
  'command.time-column': optional(text, 'COLUMN', 'The column that holds the time'),
  'command.time-unit': optional(oneOf(['s', 'ms', 'us', 'ns']), 'UNIT', 's (the default), ms, us or ns'),
  'command.timeout': preset(
    duration('100ms', '24h'),
    '15s',
    'DURATION',
    'Restart the program after this long without a reading',
  ),
};
export type CommandSettings = SettingsWith<typeof settings>;

export default declareReader({
  name: 'command',
  platforms: [],
  enabledBy: ['command.argv'],
  settings,
  docs: {
    covers: 'Any wattmeter or bench probe',
    needs: '`--command.argv`',
    trust: 'As good as the meter',
    testedAgainst:
      'Nine recorded rows (ACME, AEP, Monsoon); a gem5 excerpt; an imitation at 10 kHz; a real kernel with an emulated serial meter. No real output was available for arm-probe or caiman',
  },
  load: () => import('./probe.js'),
});
