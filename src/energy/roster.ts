import { METER_TRUST, type Component, type ReaderName, type Role } from '../readers/reading.js';
import type { CpuCover } from '../sampler/sink.js';
import { Meter } from './meter.js';
import { Part } from './part.js';
import { Track } from './track.js';

/** Of several models that the user asked for, one counts: the lowest rank. */
const modelRank = (role: Role): number => (role.kind === 'part' ? role.rank : 0);

/** At equal trust the wall comes first, and Redfish before IPMI, whose figures are coarser. */
const meterOrder = ({ role, tracks }: Meter): number =>
  4 * METER_TRUST.indexOf(role.trust) + (role.coverage === 'wall' ? 0 : 2) + (tracks[0]?.reader === 'redfish' ? 0 : 1);

/** The machine's parts and meters, and which of them count at present. */
export class Roster {
  readonly parts: Part[] = [];
  /** Most trusted first. */
  readonly meters: Meter[] = [];
  private readonly homes = new Map<Track, Part | Meter>();
  private model: { readonly reader: ReaderName; readonly rank: number } | undefined;

  constructor(private readonly windowSeconds: number) {}

  homeOf(track: Track): Part | Meter | undefined {
    return this.homes.get(track) ?? (track.role && this.enrol(track, track.role));
  }

  /** A model counts only where no sensor has ever covered the CPU, and no meter is speaking or has failed. */
  counts({ role, tracks }: Part | Meter, now: number): boolean {
    if (role.kind === 'part' && role.isFallback) return !this.isMeasured(role.component, false);
    if (!role.estimated || (role.kind === 'meter' && role.trust !== 'model')) return true;
    return (
      tracks[0]?.reader === this.model?.reader &&
      !this.isMeasured('cpu') &&
      this.meters.every((meter) => meter.role.trust === 'model' || !meter.belief.hasWorked || meter.isResting(now))
    );
  }

  isUsable(meter: Meter, now: number): boolean {
    return !meter.belief.reason && this.counts(meter, now);
  }

  /** The most trusted meter that is believed and has a figure. */
  meterAt(now: number): Meter | undefined {
    return this.meters.find((meter) => this.isUsable(meter, now) && meter.wattsAt(now) !== undefined);
  }

  /** The parts that a meter is compared with. */
  measuredParts(now: number): Part[] {
    return this.parts.filter((part) => !part.role.estimated && this.counts(part, now));
  }

  /** A battery does not make a model needless, since it is silent on mains. */
  cpuCover(now: number): CpuCover {
    const meters = this.meters.filter(
      ({ role, tracks }) => role.trust !== 'model' && (role.trust !== 'battery' || tracks[0]?.reader === 'ioreg'),
    );
    if (this.isMeasured('cpu') || meters.some(({ belief }) => belief.hasWorked)) return 'measured';
    const cpus = this.parts.filter(({ role }) => role.component === 'cpu' && !role.estimated);
    const awaitsWindow = (track: Track): boolean => track.isLive(now) && track.wattsAt(now) === undefined;
    return [...cpus, ...meters].some(({ tracks }) => tracks.some(awaitsWindow)) ? 'pending' : 'none';
  }

  private isMeasured(component: Component, withFallbacks = true): boolean {
    return this.parts.some(
      ({ role, hasWorked }) =>
        role.component === component && !role.estimated && (withFallbacks || !role.isFallback) && hasWorked,
    );
  }

  private enrol(track: Track, role: Role): Part | Meter {
    let home: Part | Meter | undefined;
    if (role.kind === 'part') {
      home = this.parts.find((part) => part.role.hardware === role.hardware);
      if (!home) this.parts.push((home = new Part(role)));
      home.add(track);
    } else {
      home = this.meters.find((meter) => meter.role.group === role.group && meter.tracks[0]?.reader === track.reader);
      if (!home) this.meters.push((home = new Meter(role, this.windowSeconds)));
      home.tracks.push(track);
      this.meters.sort((a, b) => meterOrder(a) - meterOrder(b));
    }
    const isModel = role.estimated && (role.kind === 'part' || role.trust === 'model');
    if (isModel && modelRank(role) < (this.model?.rank ?? Infinity))
      this.model = { reader: track.reader, rank: modelRank(role) };
    this.homes.set(track, home);
    return home;
  }
}
