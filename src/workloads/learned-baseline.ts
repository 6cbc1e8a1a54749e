import type { IdleBaseline } from '../monitor/snapshot.js';
import { shareOfTdp, TDP_CURVE, type TdpCurve } from '../readers/estimate/curve.js';
import type { Baseline, LoadSample } from './baseline.js';

export interface LearningConstants {
  /** A package's idle power over its TDP. */
  readonly idleOfTdp: number;
  /** The prior's weight against the mean squared error of the fit. */
  readonly priorWeight: number;
  /** DRAM's idle power over the least that it draws under load. */
  readonly dramIdle: number;
}

/** Fitted to seven measured servers; see docs/accuracy.md. */
export const LEARNING: LearningConstants = { idleOfTdp: 0.11, priorWeight: 0.09, dramIdle: 0.6 };

/** What is known of the CPU beforehand. */
export interface IdlePrior {
  readonly tdpWatts?: number;
  /** Its idle power, where that is known better than by the TDP. */
  readonly idleWatts?: number;
}

/** One busy thread wakes a whole package, so rest is less than that, however many threads there are. */
const REST = { share: 0.05, cpus: 0.6, samples: 2, seconds: 1, kept: 15 };
/** A whole server idles at a little under half of its full power. */
const MACHINE_CURVE: TdpCurve = { idle: 0.45, span: 0.55, exponent: TDP_CURVE.exponent };
/** A prior this many times what the power itself suggests is of another CPU, or of one with a low power cap. */
const PRIOR_DOUBT = 2.5;

/** The least that has been seen twice in a row, so that one low glitch cannot set it. */
class Lowest {
  private last: number | undefined;
  private sustained = Infinity;

  add(watts: number): void {
    if (this.last !== undefined) this.sustained = Math.min(this.sustained, Math.max(watts, this.last));
    this.last = watts;
  }

  get watts(): number {
    return Number.isFinite(this.sustained) ? this.sustained : (this.last ?? 0);
  }
}

/** Least squares of `watts = idle + k * sqrt(load)`, drawn toward a prior. It needs only running sums. */
class LoadFit {
  count = 0;
  readonly lowest = new Lowest();
  readonly lowestDram = new Lowest();
  private readonly sums = { x: 0, xx: 0, y: 0, xy: 0, suggested: 0 };

  add({ watts, dramWatts, isMachine }: LoadSample, share: number): void {
    const { sums } = this;
    const x = Math.sqrt(share);
    const curve = isMachine ? MACHINE_CURVE : TDP_CURVE;
    this.count++;
    sums.x += x;
    sums.xx += share;
    sums.y += watts;
    sums.xy += x * watts;
    sums.suggested += (watts * curve.idle) / shareOfTdp(share, curve);
    this.lowest.add(watts);
    this.lowestDram.add(dramWatts);
  }

  /** The idle power of a usual machine that draws this much at this load. */
  get suggested(): number {
    return this.sums.suggested / this.count;
  }

  idle(prior: number, weight: number): number {
    const { x, xx, y, xy } = this.sums;
    const slack = xx > 0 ? x / xx : 0;
    const idle = ((y - slack * xy) / this.count + weight * prior) / (1 - (slack * x) / this.count + weight);
    return Math.max(0, Math.min(idle, this.lowest.watts));
  }
}

/** Infers idle power from power against load, until the machine is really seen at rest. */
export class LearnedBaseline implements Baseline {
  private fit = new LoadFit();
  private isMachine = false;
  private rests: number[] = [];
  private resting: { readonly since: number; readonly watts: number[] } | undefined;

  constructor(
    private readonly prior: IdlePrior,
    private readonly constants = LEARNING,
  ) {}

  observe(sample: LoadSample, now: number): void {
    const { load } = sample;
    if (!load) return;
    // What a meter saw says nothing of a CPU's own sensor, nor the other way round.
    if (sample.isMachine !== this.isMachine)
      [this.fit, this.rests, this.isMachine] = [new LoadFit(), [], sample.isMachine];
    this.fit.add(sample, load.share);
    if (load.share > REST.share || load.cpus > REST.cpus) return void (this.resting = undefined);
    const { since, watts } = (this.resting ??= { since: now, watts: [] });
    // A lagging meter still shows the work that came before the rest.
    if (now - since < (sample.lagSeconds ?? 0)) return;
    watts.push(sample.watts + sample.dramWatts);
    if (now - since >= 0.9 * REST.seconds) this.rests = [...this.rests, ...watts.splice(0)].slice(-REST.kept);
  }

  current(): IdleBaseline | undefined {
    const { fit, rests, prior, constants } = this;
    if (rests.length >= REST.samples)
      return { watts: rests.toSorted((a, b) => a - b)[(rests.length - 1) >> 1] ?? 0, source: 'measured' };
    if (fit.count === 0) return undefined;
    const rated = prior.idleWatts ?? (prior.tdpWatts && constants.idleOfTdp * prior.tdpWatts);
    const expected =
      this.isMachine || rated === undefined ? fit.suggested : Math.min(rated, PRIOR_DOUBT * fit.suggested);
    const dram = (this.resting ? 1 : constants.dramIdle) * fit.lowestDram.watts;
    return { watts: fit.idle(expected, constants.priorWeight) + dram, source: 'inferred' };
  }
}
