import { openLibrary } from '../../platform/win32/library.js';
import { absent, present, type Probe } from '../reader.js';
import { batteryReadings, ratio, type Battery } from './battery.js';

const BATTERY_STATE = { level: 5, bytes: 32 };
const UNKNOWN_RATE = -(2 ** 31);

/** `SYSTEM_BATTERY_STATE`, which is of all the batteries together. */
export function parseBatteryState(data: Buffer): Battery | undefined {
  const [isOnMains, isPresent, isCharging, isDischarging] = data;
  const rate = data.readInt32LE(16);
  return isPresent
    ? {
        name: 'battery',
        state: isCharging ? 'charging' : isDischarging ? 'discharging' : 'idle',
        watts: rate === UNKNOWN_RATE ? undefined : Math.abs(rate) / 1000,
        charge: ratio(data.readUInt32LE(12), data.readUInt32LE(8)),
        remainingWattHours: data.readUInt32LE(12) / 1000,
        isOnMains: Boolean(isOnMains),
      }
    : undefined;
}

export function probeWindows(periodSeconds: number): Probe {
  const ask = openLibrary('powrprof')<[number, null, 0, Buffer, number], number>(
    'int CallNtPowerInformation(int, void *, uint32_t, void *, uint32_t)',
  );
  const read = (): Battery[] => {
    const data = Buffer.alloc(BATTERY_STATE.bytes);
    return ask(BATTERY_STATE.level, null, 0, data, data.length) === 0 ? [parseBatteryState(data) ?? []].flat() : [];
  };
  if (read().length === 0) return absent('no battery');
  return present({
    periodSeconds,
    poll: () => Promise.resolve(read().flatMap((battery) => batteryReadings('battery', battery))),
  });
}
