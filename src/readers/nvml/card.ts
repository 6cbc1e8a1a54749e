import { monotonicSeconds } from '../../system/clock.js';
import { normalisePciAddress } from '../pci.js';
import { fault, part, type Reading, type Sensor } from '../reading.js';
import { FIELD, SCOPE, STATUS, type Answer, type Handle, type Nvml } from './library.js';

const COUNTER_STEP_SECONDS = 0.1;
/** Asking for power more often than this has given errors and zeros. */
const SHORTEST_POWER_GAP_SECONDS = 0.05;
const STUCK_SECONDS = 3;
/** A card that is awake draws more than the first, so a counter that stands still is broken. */
const WATTS = { least: 0.1, most: 3000 };
/** A counter is better than nvidia-smi's samples, which have rank 0. Samples of our own are not. */
const RANK = { counter: -1, samples: 1 };

type Read = () => Promise<Answer<Reading>>;

function describe(status: number, name: string): Reading {
  return status === STATUS.lost || status === STATUS.needsReset
    ? fault(
        `${name} lost`,
        'unavailable',
        `${name} has fallen off the bus`,
        'look for Xid 79 in dmesg, and reset or reseat the GPU',
      )
    : fault(name, 'io', `${name} answers with NVML status ${status}`, 'run nvidia-smi by hand to see what is wrong');
}

/** One board. A MIG instance repeats its board's counter, and is never listed by index. */
export class Card {
  /** The status of its latest answer. */
  status = STATUS.ok;
  private askedAt: number | undefined;
  private sensor: Sensor | undefined;
  private read: Read | undefined;

  constructor(
    private readonly nvml: Nvml,
    private readonly index: number,
    private readonly wantsInstantPower: boolean,
  ) {}

  get isBusy(): boolean {
    return this.askedAt !== undefined;
  }

  get isStuck(): boolean {
    return monotonicSeconds() - (this.askedAt ?? Infinity) > STUCK_SECONDS;
  }

  /** A card that this user or container may not use is not ours to report. */
  get isForbidden(): boolean {
    return this.status === STATUS.denied || this.status === STATUS.blockedByCgroup;
  }

  /** Only one call is in flight. A call that hangs is never repeated, and costs only this card. */
  async ask(): Promise<Reading[]> {
    const silence: Reading[] = this.sensor ? [{ kind: 'silent', sensor: this.sensor }] : [];
    const name = this.sensor?.device ?? `GPU ${this.index}`;
    if (this.isStuck)
      return [
        fault(`${name} stuck`, 'timeout', `${name} does not answer`, 'look in dmesg, and reset the GPU'),
        ...silence,
      ];
    if (this.isBusy) return [];
    this.askedAt = monotonicSeconds();
    try {
      const { status, value } = await (this.read ?? (() => this.open()))();
      this.status = status;
      if (status === STATUS.ok) return value ? [value] : [];
      this.read = undefined;
      return this.isForbidden || status === STATUS.unsupported ? silence : [describe(status, name), ...silence];
    } finally {
      this.askedAt = undefined;
    }
  }

  /** Whether a card has a counter is found by trying, since no model number tells. */
  private async open(): Promise<Answer<Reading>> {
    const { nvml } = this;
    const { status, value: card } = await nvml.handle(this.index);
    if (card === undefined) return { status, value: undefined };
    const place = normalisePciAddress((await nvml.busId(card)).value);
    const device = (await nvml.uuid(card)).value ?? place ?? `gpu${this.index}`;
    const role = (rank: number) => ({ ...part('gpu', `gpu:${device}`, rank), place });
    // On a module such as the GH200, the counter includes the CPU.
    const isModule = (await nvml.field(card, FIELD.averagePower, SCOPE.module)).status === STATUS.ok;
    const hasCounter = !isModule && (await nvml.millijoules(card)).status === STATUS.ok;
    const sensor = { device, domain: 'board', maxWatts: WATTS.most };
    this.read = hasCounter
      ? this.counterOf(card, {
          ...sensor,
          role: role(RANK.counter),
          minWatts: WATTS.least,
          refreshSeconds: COUNTER_STEP_SECONDS,
        })
      : await this.samplerOf(card, { ...sensor, role: role(RANK.samples) }, isModule);
    return this.read();
  }

  /** The counter has no range: it falls only when the driver starts again, and is then taken from its new value. */
  private counterOf(card: Handle, sensor: Sensor): Read {
    this.sensor = sensor;
    return async () => {
      const { status, value } = await this.nvml.millijoules(card);
      return {
        status,
        value: value === undefined ? undefined : { kind: 'counter', sensor, microjoules: 1000 * value },
      };
    };
  }

  private async samplerOf(card: Handle, plain: Sensor, isModule: boolean): Promise<Read> {
    const { nvml } = this;
    const has = async (id: number): Promise<boolean> => (await nvml.field(card, id, SCOPE.gpu)).status === STATUS.ok;
    const [hasMean, hasInstant] = [await has(FIELD.averagePower), await has(FIELD.instantPower)];
    const isInstant = hasInstant && (this.wantsInstantPower || !hasMean);
    const sensor = (this.sensor = hasMean && !isInstant ? { ...plain, averageSeconds: 1 } : plain);
    let readAt = -Infinity;
    return async () => {
      if (monotonicSeconds() - readAt < SHORTEST_POWER_GAP_SECONDS) return { status: STATUS.ok, value: undefined };
      readAt = monotonicSeconds();
      const { status, value } = await (isInstant || isModule
        ? nvml.field(card, isInstant ? FIELD.instantPower : FIELD.averagePower, SCOPE.gpu)
        : nvml.milliwatts(card));
      return { status, value: value === undefined ? undefined : { kind: 'power', sensor, watts: value / 1000 } };
    };
  }
}
