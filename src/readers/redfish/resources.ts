import { asArray, asNumber, asString, dig, sum } from '../../system/values.js';

/** Pure readers of Redfish bodies. */

export interface Supply {
  readonly name: string;
  /** It is installed and carries no load, as after losing its input. */
  readonly isOff?: boolean;
  readonly inputWatts?: number;
  readonly outputWatts?: number;
  readonly volts?: number;
  readonly amperes?: number;
}

export function linkOf(body: unknown, ...keys: string[]): string | undefined {
  return asString(dig(body, ...keys, '@odata.id'));
}

/** A BMC with no meter says 0, or null, or nothing. */
function positive(value: unknown): number | undefined {
  const number = asNumber(value);
  return number !== undefined && number > 0 ? number : undefined;
}

export function isInstalled(supply: unknown): boolean {
  return dig(supply, 'Status', 'State') !== 'Absent';
}

export function isOff(supply: unknown): boolean {
  return (
    /Offline|Disabled|Spare/.test(asString(dig(supply, 'Status', 'State')) ?? '') ||
    dig(supply, 'LineInputVoltage') === 0
  );
}

/** Further `PowerControl` entries are parts of the first, such as CPU and memory. */
export function consumedWatts(power: unknown): number | undefined {
  const isPart = (entry: unknown): boolean =>
    /\b(cpu|memory|gpu)\b|sub-?system/i.test(
      `${asString(dig(entry, 'Name'))} ${asString(dig(entry, 'PhysicalContext'))}`,
    );
  return (
    positive(
      dig(
        [dig(power, 'PowerControl')].flat().find((entry) => !isPart(entry)),
        'PowerConsumedWatts',
      ),
    ) ?? positive(dig(power, 'Oem', 'ts_fujitsu', 'ChassisPowerConsumption', 'CurrentPowerConsumptionW'))
  );
}

export function environmentWatts(metrics: unknown): number | undefined {
  return positive(dig(metrics, 'PowerWatts', 'Reading'));
}

export function suppliesInPower(power: unknown): Supply[] {
  const total = consumedWatts(power);
  const entries = asArray(dig(power, 'PowerSupplies'));
  const lastOutputs = entries.filter(isInstalled).map((entry) => dig(entry, 'LastPowerOutputWatts'));
  const repeatsTotal = lastOutputs.length > 1 && lastOutputs.every((watts) => watts === total);
  const inputs = sum(entries.filter(isInstalled).map((entry) => asNumber(dig(entry, 'PowerInputWatts')) ?? 0));
  // No supply wastes half of what it takes, beyond a few watts at idle.
  const dwarfsTotal = total !== undefined && inputs > 2 * total + 100;
  return entries.flatMap((entry, index) => {
    if (!isInstalled(entry)) return [];
    const field = (key: string): number | undefined => asNumber(dig(entry, key));
    const input = field('PowerInputWatts');
    // Some firmware puts the supply's rating here.
    const capacity =
      positive(field('PowerCapacityWatts')) ?? positive(dig(asArray(dig(entry, 'InputRanges'))[0], 'OutputWattage'));
    const isRating =
      dwarfsTotal ||
      (input !== undefined && input >= (capacity ?? Infinity) && input > 1.5 * (field('PowerOutputWatts') ?? 0));
    return [
      {
        name: `psu${index + 1}`,
        isOff: isOff(entry),
        inputWatts: isRating ? undefined : input,
        outputWatts: field('PowerOutputWatts') ?? (repeatsTotal ? undefined : field('LastPowerOutputWatts')),
        volts: positive(field('LineInputVoltage')),
      },
    ];
  });
}

export function supplyInMetrics(metrics: unknown, index: number): Supply {
  const reading = (key: string): number | undefined => asNumber(dig(metrics, key, 'Reading'));
  return {
    name: `psu${index + 1}`,
    inputWatts: reading('InputPowerWatts'),
    outputWatts: reading('OutputPowerWatts'),
    volts: reading('InputVoltage'),
    amperes: reading('InputCurrentAmps'),
  };
}

/** Undefined unless every supply that is at work has a figure: half of them is not the machine. */
export function inputWatts(supplies: readonly Supply[]): number | undefined {
  const isWhole = supplies.every((supply) => supply.inputWatts !== undefined || supply.isOff);
  return isWhole ? positive(sum(supplies.map((supply) => supply.inputWatts ?? 0))) : undefined;
}

/** Zones and modules are parts of a machine, such as a GPU baseboard, whatever they link to. */
export function mayBeWholeMachine(chassis: unknown): boolean {
  return !/^(Zone|Module|Component|StorageEnclosure)$/.test(asString(dig(chassis, 'ChassisType')) ?? '');
}

export function systemsOf(chassis: unknown): string {
  return asArray(dig(chassis, 'Links', 'ComputerSystems'))
    .map((system) => linkOf(system))
    .join(' ');
}

export function isCard(chassis: unknown): boolean {
  return dig(chassis, 'ChassisType') === 'Card';
}
