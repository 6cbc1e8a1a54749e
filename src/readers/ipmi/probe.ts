import { existsSync } from 'node:fs';
import { SYSFS } from '../../setting-types/common.js';
import { describeExit, type Output } from '../../system/child.js';
import { locate, programMissing } from '../program.js';
import { absent, blocked, meterPeriod, present, ReadError, type CreateReader } from '../reader.js';
import type { Reading } from '../reading.js';
import type { IpmiSettings } from './index.js';
import {
  inWatts,
  ipmiReadings,
  machineRows,
  parseDcmi,
  parseReadings,
  parseSensorList,
  type SensorRow,
} from './parse.js';
import { Ipmitool, lacksPrivilege } from './tool.js';

/** Listing every sensor takes up to 50 s on some BMCs. */
const TIMEOUT_SECONDS = 60;
export const DCMI_ARGUMENTS = ['dcmi', 'power', 'reading'];

const namesOf = (rows: readonly SensorRow[]): string =>
  rows
    .filter(inWatts)
    .slice(0, 12)
    .map(({ name }) => name)
    .join(', ');

/** `sensor reading` prints no unit, and gives only the first of several with one name; the list tells both. */
function namedRows(rows: readonly SensorRow[], wanted: string): SensorRow[] {
  const named = rows.filter(({ name }) => name === wanted);
  const [first] = named;
  const refuse = (why: string): ReadError =>
    new ReadError(
      'unavailable',
      `the sensor "${wanted}" ${why}`,
      `--ipmi.sensor can name one that is in watts: ${namesOf(rows) || 'there is none'}`,
    );
  if (!first) throw refuse('does not exist');
  if (!inWatts(first)) throw refuse(`is in ${first.unit}, not in watts`);
  if (named.length > 1 && machineRows(named).length === 0) throw refuse(`exists ${named.length} times`);
  return named;
}

function noSensorError(rows: readonly SensorRow[], needsPrivilege: boolean): ReadError {
  if (needsPrivilege)
    return new ReadError(
      'denied',
      'the BMC gives DCMI power only at a higher privilege level',
      'make the account an operator, or give --ipmi.privilege',
    );
  const fix = rows.some(inWatts)
    ? `if one is the whole machine, and not one of its supplies, name it with --ipmi.sensor: ${namesOf(rows)}`
    : 'the power supplies may lack PMBus; try --redfish.url';
  return new ReadError('unavailable', 'the BMC has no DCMI reading and no sensor known to be the whole machine', fix);
}

function poller(settings: IpmiSettings): (program: string, signal: AbortSignal) => Promise<Reading[]> {
  const tool = new Ipmitool(settings);
  const wanted = settings['ipmi.sensor'];
  let names: string[] | undefined;
  let dcmiHasWorked = false;
  let hasAskedAsOperator = false;

  return async (program, signal) => {
    const run = (...args: string[]): Promise<Output> => tool.run(program, args, signal);
    const list = async (): Promise<SensorRow[]> => parseSensorList((await run('sensor')).stdout);
    if (names) {
      const known = names;
      const rows =
        new Set(known).size < known.length
          ? (await list()).filter((row) => inWatts(row) && known.includes(row.name))
          : await run('sensor', 'reading', ...known).then(({ stdout }) => {
              const values = parseReadings(stdout);
              return known.map((name) => ({ name, value: values.get(name) }));
            });
      if (rows.length === known.length && rows.some(({ value }) => value)) return ipmiReadings(rows);
      throw new ReadError(
        'unavailable',
        `the sensor "${known[0]}" has no reading`,
        'check its name with "ipmitool sensor"',
      );
    }
    let needsPrivilege = false;
    if (wanted === undefined) {
      let dcmi = await run(...DCMI_ARGUMENTS);
      if (lacksPrivilege(dcmi) && !hasAskedAsOperator) {
        hasAskedAsOperator = true;
        dcmi = (await tool.runAsOperator(program, DCMI_ARGUMENTS, signal)) ?? dcmi;
      }
      const value = parseDcmi(dcmi.stdout);
      dcmiHasWorked ||= value !== undefined;
      if (value !== undefined) return ipmiReadings([{ name: 'dcmi', value }]);
      if (dcmiHasWorked)
        throw new ReadError(
          'unavailable',
          `DCMI gave no reading; ipmitool ${describeExit(dcmi)}`,
          'the BMC may be restarting',
        );
      needsPrivilege = lacksPrivilege(dcmi);
    }
    const all = await list();
    const rows = wanted === undefined ? machineRows(all) : namedRows(all, wanted);
    if (rows.length === 0) throw noSensorError(all, needsPrivilege);
    names = rows.map(({ name }) => name);
    return ipmiReadings(rows);
  };
}

export const create: CreateReader<IpmiSettings> = ({ settings }) => {
  const poll = poller(settings);
  return () => {
    const sysfs = settings['path.sysfs'];
    const hasDevice = existsSync('/dev/ipmi0');
    const hasBmc = hasDevice || existsSync(`${sysfs}/class/ipmi/ipmi0`);
    if (!settings['ipmi.host'] && !settings['path.ipmitool'] && !settings.readers) {
      const isAnnounced = hasBmc || existsSync(`${sysfs}/firmware/dmi/entries/38-0`);
      if (!isAnnounced) return absent('no BMC');
      if (sysfs !== SYSFS && !(hasDevice && locate('ipmitool', settings)))
        return absent("the host's BMC is out of this container's reach; use --redfish.url");
      if (!hasBmc)
        return blocked(
          'unavailable',
          'the firmware lists a BMC, but its driver is not loaded',
          'run "sudo modprobe -a ipmi_si ipmi_devintf"',
        );
    }
    const program = locate('ipmitool', settings);
    if (!program && hasBmc && !settings['path.ipmitool'])
      return blocked('unavailable', 'this machine has a BMC, but ipmitool is not installed', 'install ipmitool');
    if (!program) return programMissing('ipmitool', settings);
    return present({
      periodSeconds: meterPeriod(settings['ipmi.interval'], settings),
      timeoutSeconds: TIMEOUT_SECONDS,
      poll: (signal) => poll(program, signal),
    });
  };
};
