import { idlePower, type ModelCluster } from '../../readers/energy-model/model.js';
import { addTo } from '../../system/values.js';
import { AWAKE } from './events.js';

/** Integrates one cluster's power under an energy model, at a cost for each event that does not grow with its CPUs. */
export class ModelMeter {
  /** What one CPU would have used by being awake throughout, with its part of the cluster's power. */
  perAwakeCpu = 0;
  /** The work that it would have done, in capacity times seconds. */
  workPerAwakeCpu = 0;
  activeEnergy = 0;
  idleEnergy = 0;
  /** CPU seconds awake at a frequency that the model lacks, by kHz; at one not yet known under undefined. */
  readonly unmodelled = new Map<number | undefined, number>();
  kilohertz: number | undefined;
  private at: number | undefined;
  private awake = 0;
  private readonly inIdleState: number[] = [];

  constructor(readonly cluster: ModelCluster) {}

  advance(time: number): void {
    const seconds = time - (this.at ?? time);
    this.at = time;
    if (seconds === 0) return;
    const { cluster, inIdleState, awake } = this;
    for (let state = 0; state < inIdleState.length; state++)
      this.idleEnergy += (inIdleState[state] ?? 0) * idlePower(cluster.cpuIdle, state) * seconds;
    if (awake === 0) {
      // A cluster sleeps only as deeply as its lightest sleeper.
      const lightest = inIdleState.findIndex((count) => count > 0);
      if (lightest >= 0) this.idleEnergy += idlePower(cluster.clusterIdle, lightest) * seconds;
      return;
    }
    const power = cluster.active.get(this.kilohertz ?? 0);
    if (!power) return addTo(this.unmodelled, this.kilohertz, awake * seconds);
    const energy = (power.cpuPower + power.clusterPower / awake) * seconds;
    this.perAwakeCpu += energy;
    this.workPerAwakeCpu += (power.capacity ?? 0) * seconds;
    this.activeEnergy += energy * awake;
  }

  /** A CPU changes state. Undefined is a CPU of which nothing is known yet. */
  move(from: number | undefined, to: number): void {
    if (from === AWAKE) this.awake--;
    else if (from !== undefined) this.inIdleState[from] = (this.inIdleState[from] ?? 0) - 1;
    if (to === AWAKE) this.awake++;
    else this.inIdleState[to] = (this.inIdleState[to] ?? 0) + 1;
  }
}
