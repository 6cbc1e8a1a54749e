import { whyUnused } from '../../config/readers.js';
import type { Settings } from '../../config/schema.js';
import { SYSTEM } from '../../platform/index.js';
import { READERS } from '../../readers/list.js';
import { modelsOf } from '../../monitor/json.js';
import type { Snapshot } from '../../monitor/snapshot.js';
import { describeStanding, describeTotal, notesOnTotal } from '../../monitor/wording.js';
import { quoteCommand } from '../../system/child.js';
import { formatTable, withUnit } from '../../system/format.js';
import { printable } from '../../system/text.js';

const STATE_ORDER = ['working', 'blocked', 'absent'] as const;

function whyNotRun(reader: (typeof READERS)[number], settings: Settings): string {
  if (settings.replay) return 'a capture is being replayed';
  if (settings.readers) return 'left out by --readers';
  return whyUnused(reader, settings) ?? 'not needed, since a better source covers the CPU';
}

function readerOf(declared: (typeof READERS)[number], { readers, sensors, details }: Snapshot, settings: Settings) {
  const { name } = declared;
  const status = readers.find((entry) => entry.name === name);
  const state: (typeof STATE_ORDER)[number] =
    !status || status.state === 'absent' ? 'absent' : status.state === 'working' ? 'working' : 'blocked';
  const message =
    status?.state === 'starting' ? 'it has not answered yet' : status ? status.message : whyNotRun(declared, settings);
  return {
    name,
    state,
    message: message ?? null,
    fix: status?.fix ?? (state === 'blocked' ? 'see what it does with "powerexp read --log-level debug"' : null),
    readings: sensors
      .filter(({ reader }) => reader === name)
      .map(({ device, domain, watts, counted, verdict, why }) => ({
        device,
        domain,
        power_watts: watts ?? null,
        counted_as: counted ?? null,
        verdict,
        why: why ?? null,
        assign: verdict === 'unknown' ? JSON.stringify({ reader: name, device, domain, as: 'host' }) : null,
      })),
    // The cpu reader's series carry no reader label.
    other_series: details.filter(
      ({ series }) =>
        (series.labels.reader ?? (series.quantity === 'thermalPressure' ? 'powermetrics' : 'cpu')) === name,
    ).length,
    faults: (status?.faults ?? []).map((fault) => ({ message: fault.message, fix: fault.fix ?? null })),
  };
}

/** Every reader that powerexp has, as working, blocked or absent, and what the host total is made of. */
export function diagnose(snapshot: Snapshot, settings: Settings, readByService: readonly string[] = []) {
  const { watts, basis, coverage, estimated, complete, missing, components } = snapshot.host;
  return {
    format_version: 1,
    version: VERSION,
    platform: `${SYSTEM.platform}-${SYSTEM.arch}`,
    host: { power_watts: watts ?? null, basis, coverage, estimated, complete, missing, ...modelsOf(snapshot.host) },
    components: components.map(({ component, watts }) => ({ component, power_watts: watts ?? null })),
    readers: READERS.map((reader) => readerOf(reader, snapshot, settings)).map((reader) =>
      reader.state === 'blocked' && readByService.includes(reader.name)
        ? {
            ...reader,
            faults: [],
            fix: 'none is needed; the service reads it, and read, watch and measure use the service',
          }
        : reader,
    ),
  };
}

export type Diagnosis = ReturnType<typeof diagnose>;

function readerLines({
  name,
  state,
  message,
  fix,
  readings,
  other_series,
  faults,
}: Diagnosis['readers'][number]): string[] {
  const shown = readings
    .slice(0, 3)
    .map(({ device, domain, power_watts }) => `${device} ${domain} ${withUnit(power_watts, 'W')}`);
  const more = readings.length - shown.length + other_series;
  const found = [...shown, ...(more > 0 ? [`${more} ${shown.length > 0 ? 'more ' : ''}series`] : [])].join(', ');
  const problems = faults.filter((fault) => fault.message !== message).slice(0, 5);
  const notes = [
    ...(fix ? [`Fix: ${fix}`] : []),
    ...problems.map((fault) => `${fault.message}${fault.fix ? `. Fix: ${fault.fix}` : ''}`),
  ];
  return [
    `${state.padEnd(9)}${name.padEnd(14)}${state === 'working' ? found || 'the hardware is asleep' : message}`,
    ...notes.map((note) => ' '.repeat(23) + note),
  ];
}

export function renderDiagnosis({ host, components, readers }: Diagnosis): string {
  const sorted = readers.toSorted((a, b) => STATE_ORDER.indexOf(a.state) - STATE_ORDER.indexOf(b.state));
  const sensors = readers
    .flatMap(({ name, readings }) => readings.map((entry) => ({ ...entry, reader: name })))
    .sort((a, b) => Number(b.verdict === 'counted') - Number(a.verdict === 'counted'));
  const rows = sensors.map((entry) => [
    describeStanding(entry),
    entry.reader,
    entry.device,
    entry.domain,
    withUnit(entry.power_watts, 'W'),
    entry.why ?? '',
  ]);
  const assignments = sensors.flatMap(({ assign }) =>
    assign ? [`  ${printable(quoteCommand(['--assign', assign]))}`] : [],
  );
  const total =
    host.power_watts === null ? 'none' : `${withUnit(host.power_watts, 'W')}, ${describeTotal(host, components)}`;
  return [
    sorted.flatMap(readerLines).map(printable).join('\n'),
    [`Host total: ${total}`, ...notesOnTotal(host)].map(printable).join('\n'),
    ...(rows.length > 0 ? [formatTable([['COUNTS AS', 'READER', 'DEVICE', 'DOMAIN', 'POWER', 'WHY'], ...rows])] : []),
    ...(assignments.length > 0
      ? [
          [
            'If you know what an unknown sensor measures, count it (as host, system, cpu, gpu, ane or dram):',
            ...assignments,
          ].join('\n'),
        ]
      : []),
    ...(host.model
      ? [
          'This total is an estimate, not a measurement. To measure, fix any reader that is blocked, add a meter such as a\nsmart plug (--plug), or let a virtual machine read its share from its host (--power-file).',
        ]
      : []),
  ].join('\n\n');
}
