import { existsSync } from 'node:fs';
import { describeExit, runProgram, type Output } from '../../system/child.js';
import { parseDecimal } from '../../system/text.js';
import { readSecret } from '../../system/user-files.js';
import { locate, programMissing } from '../program.js';
import { absent, blocked, meterPeriod, present, ReadError, type CreateReader, type Source } from '../reader.js';
import { meter, power, type Reading } from '../reading.js';
import type { IpmiSettings } from './index.js';

/** Vendors' names for the whole machine's draw, most certain first. Other watt rows are supplies, parts or ratings. */
const WHOLE_MACHINE = [
  /^(pwr consumption|system level)$/i,
  /^(total|sys(tem)?|node|platform)[ _]?(input[ _]?)?(power|pwr)$/i,
  /^power ?meter$/i,
  /^(pw consumption|power_usage|avg power|power|input power)$/i,
];
/** Listing every sensor takes up to 50 s on some BMCs. */
const TIMEOUT_SECONDS = 60;
const ACCESS_FIX =
  'run "sudo powerexp service install --allow-ipmi", whose udev rule gives the powerexp group access to /dev/ipmi0';

/** A BMC without a meter says 0, activated or not. Some say "deactivated" beside a live reading. */
export function parseDcmi(text: string): number | undefined {
  return parseDecimal(/Instantaneous power reading: *([\d.]+) Watts/.exec(text)?.[1]) || undefined;
}

/** The watt rows of `ipmitool sensor`, with undefined for `na`. */
export function parseSensorList(text: string): Map<string, number | undefined> {
  const rows = text.split('\n').map((line) => line.split('|').map((cell) => cell.trim()));
  return new Map(
    rows.filter((cells) => cells[2] === 'Watts').map(([name = '', value]) => [name, parseDecimal(value) || undefined]),
  );
}

export function wholeMachineSensor(names: readonly string[]): string | undefined {
  return WHOLE_MACHINE.map((pattern) => names.find((name) => pattern.test(name))).find((name) => name !== undefined);
}

export function ipmiReadings(domain: string, watts: number | undefined): Reading[] {
  return power({ device: 'bmc', domain, role: meter('bmc', 'wall', domain), maxWatts: 60_000 }, watts);
}

export function connectionArguments({
  'ipmi.host': host,
  'ipmi.username': user,
  'ipmi.password-file': password,
}: IpmiSettings): string[] {
  if (!host || !password) return [];
  return [
    '-I',
    'lanplus',
    '-H',
    host.host,
    '-p',
    String(host.port),
    '-L',
    'USER',
    '-f',
    password,
    ...(user ? ['-U', user] : []),
  ];
}

function accessError(output: Output): ReadError | undefined {
  const message = `ipmitool ${describeExit(output)}`;
  if (/Could not open device/.test(output.stderr)) return new ReadError('denied', message, ACCESS_FIX);
  if (/Unable to establish/.test(output.stderr))
    return new ReadError('unavailable', message, 'check --ipmi.host, the user and the password');
  return undefined;
}

export const create: CreateReader<IpmiSettings> = ({ settings }) => {
  if (settings['ipmi.password-file']) readSecret(settings['ipmi.password-file'], 'IPMI password file');
  let sensor = settings['ipmi.sensor'];
  let dcmiHasWorked = false;

  const pollWith =
    (program: string): Source['poll'] =>
    async (signal) => {
      const run = async (...args: string[]): Promise<Output> => {
        const output = await runProgram([program, ...connectionArguments(settings), ...args], signal);
        const error = accessError(output);
        if (error) throw error;
        return output;
      };
      if (sensor === undefined) {
        const dcmi = await run('dcmi', 'power', 'reading');
        const watts = parseDcmi(dcmi.stdout);
        dcmiHasWorked ||= watts !== undefined;
        if (watts !== undefined) return ipmiReadings('dcmi', watts);
        if (dcmiHasWorked)
          throw new ReadError(
            'unavailable',
            `DCMI gave no reading; ipmitool ${describeExit(dcmi)}`,
            'the BMC may be restarting',
          );
        const rows = parseSensorList((await run('sensor')).stdout);
        sensor = wholeMachineSensor([...rows].filter(([, value]) => value !== undefined).map(([name]) => name));
        if (sensor !== undefined) return ipmiReadings(sensor, rows.get(sensor));
        const fix =
          rows.size > 0
            ? `name the right one with --ipmi.sensor: ${[...rows.keys()].slice(0, 12).join(', ')}`
            : 'the power supplies may lack PMBus; try --redfish.url';
        throw new ReadError(
          'unavailable',
          'the BMC has no DCMI reading and no sensor known to be the whole machine',
          fix,
        );
      }
      const { stdout } = await run('sensor', 'reading', sensor);
      const watts = parseDecimal(stdout.split('\n')[0]?.split('|')[1]);
      if (!watts)
        throw new ReadError(
          'unavailable',
          `the sensor "${sensor}" has no reading`,
          'check its name with "ipmitool sensor"',
        );
      return ipmiReadings(sensor, watts);
    };

  return () => {
    const hasBmc = existsSync(`${settings['path.sysfs']}/class/ipmi/ipmi0`) || existsSync('/dev/ipmi0');
    if (!hasBmc && !settings['ipmi.host'] && !settings['path.ipmitool'] && !settings.readers) {
      const announced = existsSync(`${settings['path.sysfs']}/firmware/dmi/entries/38-0`);
      return announced
        ? blocked(
            'unavailable',
            'the firmware lists a BMC, but its driver is not loaded',
            'run "sudo modprobe -a ipmi_si ipmi_devintf"',
          )
        : absent('no BMC');
    }
    const program = locate('ipmitool', settings);
    if (!program && hasBmc && !settings['path.ipmitool'])
      return blocked('unavailable', 'this machine has a BMC, but ipmitool is not installed', 'install ipmitool');
    if (!program) return programMissing('ipmitool', settings);
    return present({
      periodSeconds: meterPeriod(settings['ipmi.interval'], settings),
      timeoutSeconds: TIMEOUT_SECONDS,
      poll: pollWith(program),
    });
  };
};
