import { tryParseJson } from '../../system/json.js';
import { asArray, asNumber, dig, isRecord } from '../../system/values.js';

export type Family = 'shelly-1' | 'shelly-rpc' | 'tasmota';

export interface Channel {
  /** As the device numbers it. */
  readonly name: string;
  readonly watts: number | undefined;
  /** One phase of another channel. */
  readonly isPhase?: boolean;
}

const MOST_CHANNELS = 64;
const RPC_WATTS = ['apower', 'total_act_power', 'act_power'];

/** A Shelly 1 has no meter, yet gives a `power`: a real meter also has a `total`. */
function firstGeneration(status: unknown): Channel[] {
  return ['meters', 'emeters'].flatMap((list) =>
    asArray(dig(status, list)).flatMap((meter, index) =>
      dig(meter, 'total') === undefined && dig(meter, 'counters') === undefined
        ? []
        : {
            name: `${list.slice(0, -1)}:${index}`,
            watts: dig(meter, 'is_valid') === false ? undefined : asNumber(dig(meter, 'power')),
          },
    ),
  );
}

function laterGenerations(status: unknown): Channel[] {
  return Object.entries(isRecord(status) ? status : {}).flatMap(([name, component]) => {
    const key = /^\w+:\d+$/.test(name) && isRecord(component) && RPC_WATTS.find((each) => each in component);
    if (!key) return [];
    const phases = key === 'total_act_power' ? ['a', 'b', 'c'] : [];
    return [
      { name, watts: asNumber(dig(component, key)) },
      ...phases.map((phase) => ({
        name: `${name}:${phase}`,
        watts: asNumber(dig(component, `${phase}_act_power`)),
        isPhase: true,
      })),
    ];
  });
}

function tasmota(status: unknown): Channel[] {
  const power = dig(status, 'StatusSNS', 'ENERGY', 'Power');
  return power === undefined
    ? []
    : [power].flat().map((watts, index) => ({ name: `channel:${index + 1}`, watts: asNumber(watts) }));
}

/** Real power only: volts times amperes can be ten times as much. */
export function channelsIn(family: Family, status: unknown): Channel[] {
  const parsers = { 'shelly-1': firstGeneration, 'shelly-rpc': laterGenerations, tasmota };
  return parsers[family](status).slice(0, MOST_CHANNELS);
}

/** Undefined if it is not JSON. A broken Tasmota sensor writes a bare `nan`. */
export function parseReply(text: string): unknown {
  return tryParseJson(text.replace(/^\uFEFF/, '').replace(/(?<=[:,[] ?)-?(nan|inf)(?=[,}\]])/gi, 'null'));
}
