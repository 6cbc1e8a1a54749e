import type { Report } from '../../monitor/json.js';
import { describeTotal, notesOnTotal } from '../../monitor/wording.js';
import { withUnit } from '../../system/format.js';
import { printable } from '../../system/text.js';

const SHORT_ID = /^[\da-f]{12}$/;

/** What the running service sees, which has other rights than whoever asks. */
export function serviceViewOf({ url, report, problem }: { url: string; report?: Report; problem?: string }) {
  return {
    url,
    problem: problem ?? null,
    host: report?.host ?? null,
    components: report?.components ?? [],
    readers: report?.readers.filter(({ state }) => state !== 'absent') ?? [],
    unnamed_containers:
      report?.workloads?.filter(({ kind, name }) => kind === 'container' && SHORT_ID.test(name)).length ?? 0,
  };
}

export function renderServiceView({
  url,
  problem,
  host,
  components,
  readers,
  unnamed_containers,
}: ReturnType<typeof serviceViewOf>): string {
  if (!host) return printable(`The service runs at ${url} and ${problem}.`);
  return [
    `The service runs at ${url}, and sees:`,
    ...readers.map(({ name, state, message, fix }) =>
      `${state.padEnd(9)}${name.padEnd(14)}${[message, fix].filter(Boolean).join('. Fix: ')}`.trimEnd(),
    ),
    `Its total: ${withUnit(host.power_watts, 'W')}, ${describeTotal(host, components)}`,
    ...notesOnTotal(host),
    ...(unnamed_containers > 0
      ? [
          `${unnamed_containers} containers go by their ids, since only root can read their names. "sudo systemctl edit powerexp" can add CAP_DAC_READ_SEARCH to AmbientCapabilities and CapabilityBoundingSet, which lets the service read every file.`,
        ]
      : []),
  ]
    .map(printable)
    .join('\n');
}
