import { COMPONENTS, METER_TRUST, type Component, type ReaderName, type Role } from '../readers/reading.js';
import type { Log } from '../system/log.js';
import { addTo, sum } from '../system/values.js';
import { Meter } from './meter.js';
import { Part } from './part.js';
import type { HostTotal, SensorAmount } from './totals.js';
import { shareAfter, type Step, type Track } from './track.js';

/** Of several models that the user asked for, one counts: the lowest rank. */
const modelRank = (role: Role): number => (role.kind === 'part' ? role.rank : 0);

/** The host total: each piece of hardware once, and what the most trusted meter sees beyond them. */
export class Host {
  private readonly parts = new Map<string, Part>();
  /** Most trusted first. */
  private readonly meters: Meter[] = [];
  private readonly homes = new Map<Track, Part | Meter>();
  private readonly joules = new Map<Component, number>();
  private readonly bookedAt = new Map<Component, number>();
  private readonly touched = new Set<Meter>();
  private otherOwner: Meter | undefined;
  private hasCpuSensor = false;
  private model: { readonly reader: ReaderName; readonly rank: number } | undefined;

  constructor(
    private readonly windowSeconds: number,
    private readonly log: Log,
  ) {}

  /** A battery does not make a model needless, since it is silent on mains. */
  measuresCpu(): boolean {
    return (
      this.hasCpuSensor ||
      this.meters.some(
        ({ role, tracks }) => !role.estimated && (role.trust !== 'battery' || tracks[0]?.reader === 'ioreg'),
      )
    );
  }

  take(track: Track, step: Step | undefined, now: number): void {
    const home = this.homes.get(track) ?? (track.role && this.enrol(track, track.role));
    if (home instanceof Meter) {
      if (step) home.openIfClosed(now - step.seconds, this.partsJoules(now) - this.partsWatts(now) * step.seconds);
      home.take(track, step);
      this.touched.add(home);
    } else if (home && step && this.counts(home, now)) {
      const joules = home.book(track, step, now);
      if (joules !== undefined) this.book(home.role.component, joules, now);
    }
  }

  /** Ends a batch. Meters come last, so that they are compared with components read at the same moment. */
  settle(now: number): void {
    for (const meter of this.touched) {
      const wasSetAside = meter.isSetAside;
      const step = meter.settle(now, this.partsJoules(now));
      if (meter.isSetAside !== wasSetAside) this.announce(meter);
      if (
        !step ||
        meter !==
          this.meters.find(
            (candidate) =>
              this.isUsable(candidate, now) && (candidate === meter || candidate.wattsAt(now) !== undefined),
          )
      )
        continue;
      const share =
        meter === this.otherOwner ? 1 : shareAfter(this.bookedAt.get('other') ?? -Infinity, now, step.seconds);
      this.book('other', step.joules * share, now);
      this.otherOwner = meter;
    }
    this.touched.clear();
  }

  total(now: number): { host: HostTotal; counted: Map<Track, SensorAmount['counted']> } {
    const counted = new Map<Track, SensorAmount['counted']>();
    const watts = new Map<Component, number>();
    const parts: HostTotal['parts'][number][] = [];
    let complete = true;
    for (const part of this.parts.values()) {
      const { component, hardware } = part.role;
      const counts = this.counts(part, now);
      const partWatts = counts ? part.wattsAt(now) : undefined;
      const best = counts ? part.best(now) : undefined;
      parts.push({ component, hardware, watts: partWatts, joules: part.joules });
      if (partWatts !== undefined) addTo(watts, component, partWatts);
      if (best) counted.set(best, component);
      if (counts && part.isMissing(now)) complete = false;
    }
    const meter = this.meters.find(
      (candidate) => this.isUsable(candidate, now) && candidate.wattsAt(now) !== undefined,
    );
    if (meter) {
      const partsWatts = meter.partsWatts ?? sum(watts.values());
      watts.set('other', Math.max(0, (meter.wattsAt(now) ?? 0) - (watts.size > 0 ? partsWatts : 0)));
      for (const track of meter.tracks) if (track.isLive(now)) counted.set(track, 'host');
    } else if (this.meters.some((candidate) => this.isUsable(candidate, now) && !candidate.isDormant(now))) {
      complete = false;
    }
    const components = COMPONENTS.filter(
      (component) => watts.has(component) || this.joules.has(component) || [...counted.values()].includes(component),
    ).map((component) => ({
      component,
      watts: watts.get(component),
      joules: this.joules.get(component) ?? 0,
      bookedAt: this.bookedAt.get(component),
    }));
    // Once a counter has been shown it must stay.
    for (const { component } of components) addTo(this.joules, component, 0);
    const tracks = [...counted.keys()];
    const host: HostTotal = {
      watts: watts.size > 0 ? sum(watts.values()) : undefined,
      joules: sum(this.joules.values()),
      components,
      parts,
      basis: [
        ...new Set(
          tracks
            .toSorted((a, b) => this.orderOf(counted.get(a)) - this.orderOf(counted.get(b)))
            .map(({ reader }) => reader),
        ),
      ],
      coverage: meter?.role.coverage ?? 'components',
      estimated: tracks.some(({ role }) => role?.estimated),
      complete: complete && watts.size > 0,
      periodSeconds: Math.max(0, ...tracks.map(({ periodSeconds }) => periodSeconds)),
      ratios: this.ratios(now),
    };
    return { host, counted };
  }

  private book(component: Component, joules: number, now: number): void {
    addTo(this.joules, component, joules);
    this.bookedAt.set(component, now);
  }

  private orderOf(counted: SensorAmount['counted']): number {
    return COMPONENTS.indexOf(counted === 'host' || !counted ? 'other' : counted);
  }

  private enrol(track: Track, role: Role): Part | Meter {
    let home: Part | Meter | undefined;
    if (role.kind === 'part') {
      home = this.parts.get(role.hardware) ?? new Part(role);
      this.parts.set(role.hardware, home);
      home.add(track);
      this.hasCpuSensor ||= role.component === 'cpu' && !role.estimated;
    } else {
      home = this.meters.find((meter) => meter.role.group === role.group && meter.tracks[0]?.reader === track.reader);
      if (!home) this.meters.push((home = new Meter(role, this.windowSeconds)));
      home.tracks.push(track);
      const key = (meter: Meter): string =>
        `${METER_TRUST.indexOf(meter.role.trust)} ${meter.role.coverage === 'wall' ? 0 : 1} ${meter.tracks[0]?.reader === 'redfish' ? 0 : 1}`;
      this.meters.sort((a, b) => key(a).localeCompare(key(b)));
    }
    if (role.estimated && modelRank(role) < (this.model?.rank ?? Infinity))
      this.model = { reader: track.reader, rank: modelRank(role) };
    this.homes.set(track, home);
    return home;
  }

  /** A model counts only where no sensor has ever covered the CPU, and no meter is speaking or has failed. */
  private counts({ role, tracks }: Part | Meter, now: number): boolean {
    if (!role.estimated) return true;
    return (
      !this.hasCpuSensor &&
      tracks[0]?.reader === this.model?.reader &&
      this.meters.every((meter) => meter.role.estimated || meter.isDormant(now))
    );
  }

  private isUsable(meter: Meter, now: number): boolean {
    return !meter.isSetAside && this.counts(meter, now);
  }

  private measuredParts(): Part[] {
    return [...this.parts.values()].filter(({ role }) => !role.estimated);
  }

  private partsJoules(now: number): number {
    return sum(this.measuredParts().map((part) => part.joulesBy(now)));
  }

  private partsWatts(now: number): number {
    return sum(this.measuredParts().map((part) => part.wattsAt(now) ?? 0));
  }

  private ratios(now: number): HostTotal['ratios'] {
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
    const shared = [...this.parts.values()].filter(({ tracks }) => tracks.length > 1);
    return [
      ...(this.meters.length > 1
        ? compare(this.meters.map((meter) => ({ track: meter.tracks[0], watts: meter.wattsAt(now) })))
        : []),
      ...shared.flatMap(({ tracks }) => compare(tracks.map((track) => ({ track, watts: track.wattsAt(now) })))),
    ];
  }

  private announce({ tracks: [track], isSetAside }: Meter): void {
    const name = `${track?.reader} ${track?.device}`;
    if (isSetAside)
      this.log.warn(
        { reader: track?.reader },
        `${name} keeps reading below the components, so it is left out of the total`,
      );
    else this.log.info({ reader: track?.reader }, `${name} reads above the components again and is back in the total`);
  }
}
