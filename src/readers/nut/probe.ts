import { parseDecimal } from '../../system/numbers.js';
import { plugPeriod, type PlugSettings } from '../plug/settings.js';
import { blocked, present, ReadError, type CreateReader } from '../reader.js';
import { meter, power, type Reading } from '../reading.js';
import { listFrom } from './client.js';

const TIMEOUT_MS = 5000;

/** `ups.power` is volt-amperes, and is never used. */
export function upsReadings(device: string, lines: readonly string[], counts = true): Reading[] {
  const values = new Map(
    lines.map((line) => /^VAR \S+ (\S+) "(.*)"\s*$/.exec(line)).map((match) => [match?.[1], parseDecimal(match?.[2])]),
  );
  const measured = values.get('ups.realpower') ?? values.get('output.realpower');
  const [load, rating] = [
    values.get('ups.load'),
    values.get('ups.realpower.nominal') ?? values.get('output.realpower.nominal'),
  ];
  const role = counts ? meter('declared', 'wall') : undefined;
  if (measured !== undefined) return power({ device, domain: 'output', role }, measured);
  if (load === undefined || !rating)
    throw new ReadError(
      'unavailable',
      `${device} gives neither watts nor a load with a rating in watts`,
      'set override.ups.realpower.nominal in ups.conf, for an estimate',
    );
  return power(
    { device, domain: 'load-estimate', role: role && { ...role, group: 'load', estimated: true } },
    (load * rating) / 100,
  );
}

export const create: CreateReader<PlugSettings> = ({ settings }) => {
  if (!settings.plug?.startsWith('nut:'))
    return () => blocked('unavailable', 'no UPS is configured', 'give --plug nut://HOST/UPS');
  const url = new URL(settings.plug);
  const list = (what: string, signal: AbortSignal): Promise<string[]> =>
    listFrom(url, what, AbortSignal.any([signal, AbortSignal.timeout(TIMEOUT_MS)]));
  return async (probeSignal) => {
    const given = url.pathname.replace(/^\/|\/$/g, '');
    const names = given
      ? [given]
      : (await list('UPS', probeSignal)).flatMap((line) => /^UPS (\S+)/.exec(line)?.[1] ?? []);
    const [name = ''] = names;
    if (names.length !== 1 || !/^[\w.-]+$/.test(name))
      return blocked(
        'unavailable',
        `--plug names no one UPS of ${url.host}`,
        `end it with /NAME${given ? '' : `, one of: ${names.slice(0, 20).join(', ')}`}`,
      );
    return present({
      ...plugPeriod(settings),
      poll: async (signal) =>
        upsReadings(
          `${name}@${url.hostname}`,
          await list(`VAR ${name}`, signal),
          !settings['plug.channel'].includes('none'),
        ),
    });
  };
};
