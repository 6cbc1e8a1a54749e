import type { Sample } from '../../monitor/snapshot.js';
import { COMPONENT_NAMES } from '../../monitor/wording.js';

/** One sensor of Home Assistant. Its state is undefined while there is no figure: a placeholder would be counted. */
export interface Entity {
  readonly id: string;
  readonly config: Readonly<Record<string, unknown>>;
  readonly state: string | undefined;
}

const POWER = {
  device_class: 'power',
  state_class: 'measurement',
  unit_of_measurement: 'W',
  suggested_display_precision: 1,
};
const STARTED = new Date(performance.timeOrigin).toISOString();
/**
 * A counter's cycle starts with this process. Home Assistant would otherwise miss a restart during an outage, where the
 * new count has passed 90% of the old one. The time is in the template, so that the state stays a plain number.
 */
const SINCE_START = { state_class: 'total', last_reset_value_template: `{{ '${STARTED}' }}` };
const ENERGY = {
  device_class: 'energy',
  ...SINCE_START,
  unit_of_measurement: 'kWh',
  suggested_display_precision: 3,
};
/** Money can fall, so its cycle is named: the start of this process. */
const COST = {
  device_class: 'monetary',
  state_class: 'total',
  value_template: '{{ value_json.cost }}',
  last_reset_value_template: '{{ value_json.since }}',
};

export function entitiesOf({ host, cost }: Sample): Entity[] {
  if (host.components.length === 0) return [];
  const amounts = [
    { prefix: '', names: ['Power', 'Energy'], ...host },
    ...host.components.map((entry) => ({
      prefix: `${entry.component}_`,
      names: ['power', 'energy'].map((word) => `${COMPONENT_NAMES[entry.component]} ${word}`),
      ...entry,
    })),
  ];
  const entities: Entity[] = amounts.flatMap(({ prefix, names, watts, joules }) => [
    { id: `${prefix}power`, config: { name: names[0], ...POWER }, state: watts?.toFixed(2) },
    {
      id: `${prefix}energy`,
      config: { name: names[1], ...ENERGY },
      state: joules > 0 ? (joules / 3.6e6).toFixed(8) : undefined,
    },
  ]);
  if (cost?.money !== undefined)
    entities.push({
      id: 'cost',
      config: { name: 'Cost', ...COST, unit_of_measurement: cost.currency },
      state: JSON.stringify({ cost: Number(cost.money.toFixed(10)), since: STARTED }),
    });
  if (cost?.grams !== undefined)
    entities.push({
      id: 'carbon',
      config: { name: 'CO2e', device_class: 'weight', ...SINCE_START, unit_of_measurement: 'g' },
      state: cost.grams > 0 ? cost.grams.toFixed(6) : undefined,
    });
  return entities;
}
