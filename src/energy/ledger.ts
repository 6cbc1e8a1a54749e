import type { Assignment } from '../config/general.js';
import { NO_INVENTORY, type Inventory } from '../readers/inventory.js';
import {
  declaredRole,
  fault,
  type Fault,
  type PowerReading,
  type ReaderName,
  type Role,
  type Sensor,
} from '../readers/reading.js';
import type { CpuCover, Sink } from '../sampler/sink.js';
import type { Log } from '../system/log.js';
import { cleanLabel } from '../system/text.js';
import type { HostTotal, SensorAmount, SensorVerdict } from './amounts.js';
import { WHY_SET_ASIDE, type SetAsideReason } from './belief.js';
import { Host } from './host.js';
import { standingOf } from './standing.js';
import { totalOf } from './total.js';
import { Track } from './track.js';
import type { WallLine } from './wall-line.js';

/** A tool that prints ever new device names must not fill the memory. */
const MAX_SENSORS = 4096;

export interface LedgerOptions {
  /** Power from a counter is a mean over at least this. */
  readonly windowSeconds: number;
  readonly assignments: readonly Assignment[];
  readonly log: Log;
  /** The hardware that is present. */
  readonly inventory?: () => Inventory;
  readonly wallLine?: WallLine;
}

const matches = (rule: Assignment, { reader, device, domain }: Track): boolean =>
  rule.reader === reader && (rule.device ?? device) === device && (rule.domain ?? domain) === domain;

/** Keeps every sensor's energy, and the host's. It does no I/O and is told the time. */
export class Ledger implements Sink {
  private readonly tracks = new Map<string, Track>();
  private readonly known = new WeakMap<Sensor, Track>();
  private readonly host: Host;
  private readonly announced = new Map<Track, SetAsideReason>();
  /** Set by whoever knows the CPU's load. */
  isCpuBusy = false;

  constructor(private readonly options: LedgerOptions) {
    this.host = new Host(options.windowSeconds, options.wallLine);
  }

  record(reader: ReaderName, readings: readonly PowerReading[], now: number, periodSeconds: number): Fault[] {
    const faults: Fault[] = [];
    for (const reading of readings) {
      const track = this.known.get(reading.sensor) ?? this.trackOf(reader, reading.sensor);
      if (!track) {
        faults.push(
          fault(
            'too many',
            'implausible',
            `there are more than ${MAX_SENSORS} power sensors; further ones are left out`,
          ),
        );
        continue;
      }
      if (track.hasNoNews(reading, now)) continue;
      const step = track.take(reading, now, periodSeconds, this.isCpuBusy);
      if (step === 'implausible') {
        const name = `${track.device} ${track.domain}`;
        faults.push(
          fault(
            name,
            'implausible',
            `${name} ${reading.kind === 'counter' ? 'jumped or was reset' : 'gave an impossible figure'}; that interval is left out`,
          ),
        );
      }
      if (step !== 'implausible' || reading.kind === 'counter' || track.belief.reason)
        this.host.take(track, step === 'implausible' ? undefined : step, now);
    }
    this.host.settle(now);
    return faults;
  }

  expire(reader: ReaderName): void {
    for (const track of this.tracks.values()) if (track.reader === reader) track.expire();
    this.host.interrupt(reader);
  }

  forgetBaselines(): void {
    for (const track of this.tracks.values()) track.forgetBaseline();
    this.host.interrupt();
  }

  cpuCover(now: number): CpuCover {
    return this.host.roster.cpuCover(now);
  }

  /** The user's rules that no sensor has met so far. */
  unmatched(): Assignment[] {
    const tracks = [...this.tracks.values()];
    return this.options.assignments.filter((rule) => !tracks.some((track) => matches(rule, track)));
  }

  totals(now: number): { host: HostTotal; sensors: SensorAmount[] } {
    const { total, counted } = totalOf(this.host, this.options.inventory?.() ?? NO_INVENTORY, now);
    const sensors: SensorAmount[] = [];
    for (const track of this.tracks.values()) {
      const { reader, device, domain, joules, hasCounted: hasFigures } = track;
      const { verdict, why, setAside } = standingOf(track, this.host.roster, counted, now);
      this.announce(track, setAside, verdict);
      if (hasFigures || setAside)
        sensors.push({
          reader,
          device,
          domain,
          joules,
          watts: track.wattsAt(now),
          counted: counted.get(track),
          hasFigures,
          verdict,
          why,
          setAside,
        });
    }
    return { host: total, sensors };
  }

  /** Mains is no fault, and the member that leaves a sum partial has its reader's line. */
  private announce(track: Track, setAside: SetAsideReason | undefined, verdict: SensorVerdict): void {
    const { reader, device, domain } = track;
    const known = this.announced.get(track);
    if (setAside && setAside !== known && setAside !== 'on_mains' && setAside !== 'partial') {
      this.announced.set(track, setAside);
      this.options.log.warn(
        { reader, reason: setAside },
        `${reader} ${device} ${domain} ${WHY_SET_ASIDE[setAside]}, so it is left out of the total`,
      );
    } else if (known && (verdict === 'counted' || verdict === 'spare')) {
      this.announced.delete(track);
      this.options.log.info({ reader }, `${reader} ${device} ${domain} is believed again`);
    }
  }

  private trackOf(reader: ReaderName, sensor: Sensor): Track | undefined {
    const [device, domain] = [cleanLabel(sensor.device), cleanLabel(sensor.domain)];
    const key = `${reader}\0${device}\0${domain}`;
    let track = this.tracks.get(key);
    if (!track) {
      if (this.tracks.size >= MAX_SENSORS) return undefined;
      this.tracks.set(key, (track = new Track(reader, device, domain, sensor, this.options.windowSeconds)));
    }
    track.sensor = sensor;
    track.role ??= this.roleOf(track, sensor, key);
    this.known.set(sensor, track);
    return track;
  }

  private roleOf(track: Track, { role }: Sensor, key: string): Role | undefined {
    const assigned = this.options.assignments.find((rule) => matches(rule, track));
    track.isAssigned = assigned !== undefined;
    if (!assigned) return role;
    // Saying of a known part what it already is must not make it count a second time.
    if (role?.kind === 'part' && role.component === assigned.as) return role;
    const declared = declaredRole(assigned.as, key);
    return declared && { ...declared, estimated: role?.estimated };
  }
}
