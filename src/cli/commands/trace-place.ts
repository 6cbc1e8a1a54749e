import { Option, type Command } from 'commander';
import { readKernelModel } from '../../readers/energy-model/model.js';
import { decimal } from '../../setting-types/types.js';
import { UsageError } from '../../system/errors.js';
import { formatTable, withUnit } from '../../system/format.js';
import { optimalPlacements } from '../../tools/trace/placement.js';
import { addSettings, checked, formatOption, repeated } from '../options.js';
import { settingsWith } from '../../app/session.js';
import { print, printJson } from '../terminal.js';

interface Options {
  readonly format: string;
  readonly energyModel?: string;
  readonly capacityMargin: number;
}

export function marginOption(): Option {
  return new Option('--capacity-margin <PERCENT>', 'The share of each CPU that a placement leaves free')
    .argParser(checked(decimal(0, 99)))
    .default(20);
}

export function definePlace(command: Command): void {
  command
    .description('Find the placements of tasks that draw the least power')
    .argument(
      '<utilisation...>',
      "Each task's load, on the scale of the model's capacities",
      repeated(checked(decimal(1e-6, 1e12))),
    )
    .addOption(formatOption('table', 'json'))
    .option('--energy-model <FILE>', "Power and capacity by frequency; by default the running kernel's")
    .addOption(marginOption());
  const given = addSettings(command, 'readers');
  command.action(async (utilisations: number[], { format, energyModel, capacityMargin }: Options) => {
    const model = energyModel
      ? (await import('../../tools/trace/model-file.js')).loadEnergyModel(energyModel)
      : readKernelModel(settingsWith(await given(), {})['path.sysfs']);
    if (!model) throw new UsageError('this kernel has no Energy Model that can be read; give --energy-model FILE');
    const { power, placements } = optimalPlacements(model, utilisations, capacityMargin / 100);
    if (format === 'json')
      return void (await printJson({ format_version: 1, power, unit: model.unit, utilisations, placements }));
    const cell = (cpu: number): string => `${model.clusters.find(({ cpus }) => cpus.includes(cpu))?.name} ${cpu}`;
    const table = formatTable([
      utilisations.map((load) => `TASK OF ${load}`),
      ...placements.map((cpus) => cpus.map(cell)),
    ]);
    await print(
      `Least power: ${withUnit(power, model.unit === 'watts' ? 'W' : 'units')}, with each row of:\n\n${table}`,
    );
  });
}
