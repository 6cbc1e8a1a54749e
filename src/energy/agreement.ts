import type { HostTotal } from './amounts.js';
import { Roster } from './roster.js';
import { Track } from './track.js';

/** Each second opinion over the reading that is trusted more. */
export function agreementOf({ parts, meters }: Roster, now: number): HostTotal['ratios'] {
  const compare = (opinions: { track: Track | undefined; watts: number | undefined }[]): HostTotal['ratios'] => {
    const [first, ...rest] = opinions.flatMap(({ track, watts }) =>
      track && watts !== undefined ? [{ track, watts }] : [],
    );
    if (!first?.watts) return [];
    const others = rest.filter(
      ({ track }) => track.reader !== first.track.reader || track.device !== first.track.device,
    );
    return others.map(({ track, watts }) => ({
      reader: track.reader,
      device: track.device,
      reference: first.track.reader,
      ratio: watts / first.watts,
    }));
  };
  const shared = parts.filter(({ tracks }) => tracks.length > 1);
  return [
    ...(meters.length > 1
      ? compare(meters.map((meter) => ({ track: meter.tracks[0], watts: meter.wattsAt(now) })))
      : []),
    ...shared.flatMap(({ tracks }) => compare(tracks.map((track) => ({ track, watts: track.wattsAt(now) })))),
  ];
}
