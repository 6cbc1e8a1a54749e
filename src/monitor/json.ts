import { hostname as systemHostname } from 'node:os';
import type { Amount, HostTotal } from '../energy/amounts.js';
import { componentWatts, type Snapshot } from './snapshot.js';

export const REPORT_FORMAT_VERSION = 1;

const amountOf = ({ watts, joules }: Amount) => ({ power_watts: watts ?? null, energy_joules: joules });

/** What stands in for a measurement. */
export function modelsOf({ model, wallLine }: HostTotal) {
  return {
    model: model
      ? { description: model.description, idle_watts: model.idleWatts, typical_error: model.typicalError ?? null }
      : null,
    wall_line: wallLine ? { base_watts: wallLine.baseWatts, factor: wallLine.factor } : null,
  };
}

/** The JSON of `/data`, `/ws` and `powerexp read`. The six fields after the version are Joular Core's. */
export function reportOf(snapshot: Snapshot, hostname: string | undefined) {
  const { host, cost, cpuUsage } = snapshot;
  return {
    format_version: REPORT_FORMAT_VERSION,
    timestamp: Math.floor(snapshot.unix),
    cpu_power: componentWatts(snapshot, 'cpu') ?? null,
    gpu_power: componentWatts(snapshot, 'gpu') ?? null,
    total_power: host.watts ?? null,
    cpu_usage: cpuUsage === undefined ? null : cpuUsage * 100,
    pid_or_app_power: snapshot.targets?.[0]?.watts ?? null,
    time: snapshot.unix,
    uptime_seconds: snapshot.at,
    start_time: Math.round(performance.timeOrigin) / 1000,
    hostname: hostname ?? null,
    system_hostname: hostname === undefined ? null : systemHostname(),
    version: VERSION,
    replay: snapshot.isReplay === true,
    host: {
      ...amountOf(host),
      basis: host.basis,
      coverage: host.coverage,
      estimated: host.estimated,
      complete: host.complete,
      missing: host.missing,
      ...modelsOf(host),
      period_seconds: host.periodSeconds,
      delay_seconds: host.delaySeconds,
      average_seconds: host.averageSeconds,
      idle_baseline_watts: snapshot.idle?.watts ?? null,
      idle_baseline_source: snapshot.idle?.source ?? null,
    },
    components: host.components.map((entry) => ({
      component: entry.component,
      ...amountOf(entry),
      // Clients take the meter's delay off this themselves.
      energy_uptime_seconds:
        entry.countedUntil === undefined
          ? null
          : entry.countedUntil + (entry.component === 'other' ? host.delaySeconds : 0),
    })),
    sensors: snapshot.sensors.map((entry) => ({
      reader: entry.reader,
      device: entry.device,
      domain: entry.domain,
      counted_as: entry.counted ?? null,
      verdict: entry.verdict,
      why: entry.why ?? null,
      set_aside: entry.setAside ?? null,
      ...amountOf(entry),
    })),
    workloads:
      snapshot.workloads?.map((entry) => ({
        kind: entry.kind,
        name: entry.name,
        ...amountOf(entry),
        processes: entry.processes,
      })) ?? null,
    targets: (snapshot.targets ?? []).map((entry) => ({
      target: entry.target,
      kind: entry.kind,
      processes: entry.processes,
      problem: entry.problem ?? null,
      ...amountOf(entry),
    })),
    cost: cost
      ? {
          currency: cost.currency,
          amount: cost.money ?? null,
          carbon_grams: cost.grams ?? null,
          price_per_kwh: cost.pricePerKwh ?? null,
          carbon_grams_per_kwh: cost.gramsPerKwh ?? null,
          pue: cost.pue,
          joules_without_price: cost.joulesWithoutPrice,
          joules_without_carbon: cost.joulesWithoutCarbon,
        }
      : null,
    details: snapshot.details.map(({ series, value }) => ({ quantity: series.quantity, labels: series.labels, value })),
    readers: snapshot.readers.map(({ name, state, message, fix, faults }) => ({
      name,
      state,
      message: message ?? null,
      fix: fix ?? null,
      faults: faults.map((fault) => ({ message: fault.message, fix: fault.fix ?? null })),
    })),
  };
}

export type Report = ReturnType<typeof reportOf>;
