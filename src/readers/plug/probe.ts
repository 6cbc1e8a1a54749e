import { blocked, present, ReadError, type CreateReader } from '../reader.js';
import { fault, meter, powerOrSilence, type Reading, type Sensor } from '../reading.js';
import { PlugClient } from './client.js';
import { channelsIn, type Channel } from './parse.js';
import { plugPeriod, type PlugSettings } from './settings.js';

function chosenOf(channels: readonly Channel[], words: readonly string[]): Set<Channel> {
  const whole = channels.filter(({ isPhase }) => !isPhase);
  if (words.includes('none')) return new Set();
  if (words.includes('all') || (words.length === 0 && whole.length === 1)) return new Set(whole);
  const chosen = words.map((word) => {
    const [match, ...others] = channels.filter(({ name }) => name === word || name.endsWith(`:${word}`));
    if (match && others.length === 0) return match;
    throw new ReadError(
      'unavailable',
      `--plug.channel ${word} names no one channel`,
      `choose from: ${channels.map(({ name }) => name).join(', ')}`,
    );
  });
  // A phase is inside its total.
  return new Set(chosen.filter(({ name }) => !chosen.some((other) => name.startsWith(`${other.name}:`))));
}

export function plugReadings(device: string, channels: readonly Channel[], words: readonly string[]): Reading[] {
  const chosen = chosenOf(
    channels,
    words.map((word) => word.toLowerCase()),
  );
  return channels
    .filter((channel) => !channel.isPhase || chosen.has(channel))
    .flatMap((channel): Reading[] => {
      const { name: domain, watts } = channel;
      const sensor: Sensor = chosen.has(channel)
        ? { device, domain, role: { ...meter('declared', 'wall'), members: chosen.size } }
        : { device, domain, apart: `if it feeds this host, give --plug.channel ${domain}` };
      return (watts ?? 0) < 0
        ? [
            { kind: 'silent', sensor },
            fault(
              domain,
              'implausible',
              `${device} ${domain} has power flowing back, which is no draw`,
              'turn its clamp round, or choose another channel',
            ),
          ]
        : powerOrSilence(sensor, watts);
    });
}

export const create: CreateReader<PlugSettings> = ({ settings }) => {
  if (!settings.plug?.startsWith('http'))
    return () => blocked('unavailable', 'no plug is configured', "give --plug http://HOST; a UPS's reader is nut");
  const url = new URL(settings.plug);
  const client = new PlugClient(url, settings);
  return async (probeSignal) => {
    const family = await client.detect(probeSignal);
    return present({
      ...plugPeriod(settings),
      async poll(signal) {
        const channels = channelsIn(family, await client.status(family, signal));
        if (channels.length === 0)
          throw new ReadError(
            'unavailable',
            `${url.host} has no power meter`,
            'give --plug a device that measures power',
          );
        return plugReadings(url.host, channels, settings['plug.channel']);
      },
    });
  };
};
