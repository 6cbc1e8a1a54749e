import type { Assignment } from '../config/general.js';
import {
  declaredRole,
  fault,
  type Fault,
  type PowerReading,
  type ReaderName,
  type Role,
  type Sensor,
} from '../readers/reading.js';
import type { Sink } from '../sampler/sink.js';
import type { Log } from '../system/log.js';
import { cleanLabel } from '../system/text.js';
import { Host } from './host.js';
import type { HostTotal, SensorAmount } from './totals.js';
import { Track } from './track.js';

/** A tool that prints ever new device names must not fill the memory. */
const MAX_SENSORS = 4096;

/** Keeps every sensor's energy, and the host's. It does no I/O and is told the time. */
export class Ledger implements Sink {
  private readonly tracks = new Map<string, Track>();
  private readonly known = new WeakMap<Sensor, Track>();
  private readonly host: Host;

  /** Power from a counter is a mean over at least `windowSeconds`. */
  constructor(
    private readonly windowSeconds: number,
    private readonly assignments: readonly Assignment[],
    log: Log,
  ) {
    this.host = new Host(windowSeconds, log);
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
      const step = track.take(reading, now, periodSeconds);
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
      if (step !== 'implausible' || reading.kind === 'counter')
        this.host.take(track, step === 'implausible' ? undefined : step, now);
    }
    this.host.settle(now);
    return faults;
  }

  expire(reader: ReaderName): void {
    for (const track of this.tracks.values()) if (track.reader === reader) track.expire();
  }

  forgetBaselines(): void {
    for (const track of this.tracks.values()) track.forgetBaseline();
  }

  measuresCpu(): boolean {
    return this.host.measuresCpu();
  }

  totals(now: number): { host: HostTotal; sensors: SensorAmount[] } {
    const { host, counted } = this.host.total(now);
    const sensors: SensorAmount[] = [];
    for (const track of this.tracks.values()) {
      const { reader, device, domain, joules } = track;
      if (track.hasCounted)
        sensors.push({ reader, device, domain, joules, watts: track.wattsAt(now), counted: counted.get(track) });
    }
    return { host, sensors };
  }

  private trackOf(reader: ReaderName, sensor: Sensor): Track | undefined {
    const [device, domain] = [cleanLabel(sensor.device), cleanLabel(sensor.domain)];
    const key = `${reader}\0${device}\0${domain}`;
    let track = this.tracks.get(key);
    if (!track) {
      if (this.tracks.size >= MAX_SENSORS) return undefined;
      this.tracks.set(key, (track = new Track(reader, device, domain, this.windowSeconds)));
    }
    track.role ??= this.roleOf(track, sensor, key);
    this.known.set(sensor, track);
    return track;
  }

  private roleOf({ reader, device, domain }: Track, { role }: Sensor, key: string): Role | undefined {
    const assigned = this.assignments.find(
      (rule) => rule.reader === reader && (rule.device ?? device) === device && (rule.domain ?? domain) === domain,
    );
    if (!assigned) return role;
    // Saying of a known part what it already is must not make it count a second time.
    if (role?.kind === 'part' && role.component === assigned.as) return role;
    const declared = declaredRole(assigned.as, key);
    return declared && { ...declared, estimated: role?.estimated };
  }
}
