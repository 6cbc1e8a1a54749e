import { platform } from '../../platform/index.js';
import { openEmiDevices } from '../../platform/win32/emi.js';
import { describeError } from '../../system/errors.js';
import { absent, blocked, present, ReadError, type CreateReader } from '../reader.js';
import type { Reading, Sensor } from '../reading.js';
import { sensorsOf } from './channels.js';

const MICROJOULES_A_PICOWATT_HOUR = 3.6e-3;
/** Some meters publish once a second. One whose time stands for longer than this has stopped. */
const STILL_MS = 3000;
const OTHERWISE = 'LibreHardwareMonitor can measure the CPU instead, through --lhm.url';

export const create: CreateReader = () => () => {
  if (platform.name !== 'win32') return absent('only Windows has the Energy Meter Interface');
  let opened: ReturnType<typeof openEmiDevices>;
  try {
    opened = openEmiDevices();
  } catch (error) {
    return absent(describeError(error));
  }
  const { devices, unopened } = opened;
  const close = (): void => devices.forEach((device) => device.close());
  const channels = devices.flatMap((device) =>
    device.channels.flatMap((name, index) => (name === undefined ? [] : { device, index, name })),
  );
  if (channels.length === 0) {
    close();
    return unopened > 0
      ? blocked('denied', 'the energy meter cannot be opened', `run powerexp as an administrator; or ${OTHERWISE}`)
      : absent(`no energy meter, which takes Windows 11 outside a VM; ${OTHERWISE}`);
  }
  const sensors = sensorsOf(channels.map(({ name }) => name));
  const states = new Map<Sensor, { origin: bigint; time: bigint; movedAt: number }>();
  const read = (): Reading[] => {
    const samples = new Map(devices.map((device) => [device, device.measure()]));
    if ([...samples.values()].every((sample) => !sample)) throw new ReadError('io', 'the energy meter does not answer');
    return channels.flatMap(({ device, index }, at): Reading[] => {
      const [sensor, sample] = [sensors[at] as Sensor, samples.get(device)?.[index]];
      if (!sample) return [{ kind: 'silent', sensor }];
      // A counter that never leaves 0 is not there.
      if (sample.energy === 0n) return [];
      const state = states.get(sensor);
      if (state?.time === sample.time)
        return performance.now() - state.movedAt > STILL_MS ? [{ kind: 'silent', sensor }] : [];
      // From its own first value, since a double cannot hold the whole count. It never wraps, so a fall is a reset.
      const origin = state && sample.energy >= state.origin ? state.origin : sample.energy;
      states.set(sensor, { origin, time: sample.time, movedAt: performance.now() });
      return [{ kind: 'counter', sensor, microjoules: Number(sample.energy - origin) * MICROJOULES_A_PICOWATT_HOUR }];
    });
  };
  return present({ read, close });
};
