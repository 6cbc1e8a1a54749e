import type { Amount, Missing } from '../../energy/amounts.js';
import { platform } from '../../platform/index.js';
import { FAULT_REASONS } from '../../readers/reading.js';
import type { Cost, Snapshot } from '../../monitor/snapshot.js';
import { addTo, sum } from '../../system/values.js';
import * as metrics from './catalog.js';
import type { Family, PowerPair } from './catalog.js';

/** The series of one family, as parallel lists. Label values are in the order of the family's label names. */
export interface Rows {
  readonly labels: (readonly string[])[];
  readonly values: number[];
}

export interface CollectOptions {
  readonly withCompat: boolean;
  /** For the daemon. A program that holds powerexp as a library has its own. */
  readonly withProcess: boolean;
}

type Add = (family: Family, value: number | undefined, labels?: readonly string[]) => void;
const NO_LABELS: readonly string[] = [];
const BUILD = [VERSION, COMMIT, process.version];
const STARTED_AT = Math.round(Date.now() / 1000 - process.uptime());

function collectCompat({ host, sensors, readers }: Snapshot, add: Add): void {
  const parts = host.components.filter(
    ({ component, watts }) => component in metrics.COMPAT_POWER && watts !== undefined,
  );
  // Rounded, so that 1.599 W is 1599 and not 1598.9999999999998.
  const milliwatts = (watts = 0): number => Math.round(watts * 1e6) / 1000;
  for (const { component, watts } of parts) add(metrics.COMPAT_POWER[component] as Family, milliwatts(watts));
  const combined = sensors.find(({ reader, domain }) => reader === 'powermetrics' && domain === 'combined')?.watts;
  if (parts.length > 0) add(metrics.COMPAT_COMBINED, milliwatts(combined ?? sum(parts.map(({ watts }) => watts ?? 0))));
  add(metrics.COMPAT_RESTARTS, sum(readers.map(({ restarts }) => restarts)));
}

function collectMissing(missing: readonly Missing[], add: Add): void {
  const counts = new Map<string, number>();
  for (const { kind, skipped = false } of missing) addTo(counts, `${kind} ${skipped}`, 1);
  for (const [labels, count] of counts) add(metrics.HOST_MISSING, count, labels.split(' '));
}

function collectCost(cost: Cost, add: Add): void {
  if (cost.money !== undefined) {
    add(metrics.COST, cost.spent, [cost.currency]);
    add(metrics.CREDIT, cost.earned, [cost.currency]);
    add(metrics.PRICE, cost.pricePerKwh, [cost.currency]);
    add(metrics.RATE_AGE, cost.priceAgeSeconds, ['price']);
    add(metrics.UNRATED, cost.joulesWithoutPrice, ['price']);
  }
  if (cost.grams === undefined) return;
  add(metrics.CARBON, cost.grams);
  add(metrics.CARBON_INTENSITY, cost.gramsPerKwh);
  add(metrics.RATE_AGE, cost.carbonAgeSeconds, ['carbon']);
  add(metrics.UNRATED, cost.joulesWithoutCarbon, ['carbon']);
}

function collectProcess(add: Add): void {
  const { user, system } = process.cpuUsage();
  add(metrics.PROCESS_CPU, (user + system) / 1e6);
  add(metrics.PROCESS_MEMORY, process.memoryUsage.rss());
  add(metrics.PROCESS_START, STARTED_AT);
  add(metrics.PROCESS_FILES, platform.openFiles());
}

export function collect(snapshot: Snapshot, { withCompat, withProcess }: CollectOptions): Map<Family, Rows> {
  const families = new Map<Family, Rows>();
  const add: Add = (family, value, labels = NO_LABELS) => {
    if (value === undefined || !Number.isFinite(value)) return;
    let rows = families.get(family);
    if (!rows) families.set(family, (rows = { labels: [], values: [] }));
    rows.labels.push(labels);
    rows.values.push(value);
  };
  const addPair = (pair: PowerPair, { watts, joules }: Amount, labels?: readonly string[]): void => {
    add(pair.watts, watts, labels);
    add(pair.joules, joules, labels);
  };
  const { host, cost } = snapshot;
  if (host.components.length > 0) addPair(metrics.HOST, host);
  if (host.basis.length > 0) add(metrics.HOST_INFO, 1, [host.basis.join('+'), host.coverage, String(host.estimated)]);
  add(metrics.HOST_COMPLETE, Number(host.complete));
  if (host.missing.length > 0) collectMissing(host.missing, add);
  for (const entry of host.components) addPair(metrics.COMPONENT, entry, [entry.component]);
  for (const entry of snapshot.workloads ?? []) {
    const { kind, name } = entry;
    addPair(metrics.WORKLOAD, entry, [kind, name]);
    const [namespace = '', pod = ''] = kind === 'pod' && name.includes('/') ? name.split('/') : [];
    if (kind !== 'idle' && kind !== 'unattributed' && kind !== 'ended')
      add(metrics.WORKLOAD_INFO, 1, [kind, name, namespace, pod]);
  }
  for (const entry of snapshot.namespaces ?? []) addPair(metrics.NAMESPACE, entry, [entry.name]);
  for (const entry of snapshot.workloadKinds ?? []) addPair(metrics.WORKLOAD_KIND, entry, [entry.name]);
  for (const entry of snapshot.targets ?? []) addPair(metrics.TARGET, entry, [entry.target]);
  add(metrics.IDLE_BASELINE, snapshot.idle?.watts);
  if (snapshot.idle) add(metrics.IDLE_BASELINE_INFO, 1, [snapshot.idle.source]);
  for (const entry of snapshot.sensors) {
    const labels = [entry.reader, entry.device, entry.domain];
    if (entry.hasFigures) addPair(metrics.SENSOR, entry, labels);
    if (entry.setAside) add(metrics.SET_ASIDE, 1, [...labels, entry.setAside]);
  }
  for (const { reader, device, reference, ratio } of host.ratios)
    add(metrics.METER_RATIO, ratio, [reader, device, reference]);
  for (const { series, value } of snapshot.details) add(metrics.DETAILS[series.quantity], value, series.values);
  if (cost) collectCost(cost, add);
  if (snapshot.isStoreUp !== undefined) add(metrics.STORE_UP, Number(snapshot.isStoreUp));
  add(metrics.PUSH_DROPPED, snapshot.pushDropped);
  add(metrics.REMOTE_WRITE_DROPPED, snapshot.remoteWriteDropped);
  for (const { name, state, restarts, errors, lastSuccess } of snapshot.readers) {
    if (state === 'absent') continue;
    const labels = [name];
    add(metrics.READER_UP, Number(state === 'working'), labels);
    add(metrics.READER_RESTARTS, restarts, labels);
    add(metrics.READER_LAST_SUCCESS, lastSuccess, labels);
    for (const reason of FAULT_REASONS) add(metrics.READER_ERRORS, errors[reason], [name, reason]);
  }
  add(metrics.BUILD_INFO, 1, BUILD);
  if (withCompat) collectCompat(snapshot, add);
  if (withProcess) collectProcess(add);
  return families;
}
