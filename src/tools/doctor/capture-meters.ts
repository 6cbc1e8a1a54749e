import type { Settings } from '../../config/schema.js';
import { findProgram } from '../../platform/index.js';
import { layoutOf } from '../../readers/command/layout.js';
import { findChassis, type Get } from '../../readers/redfish/chassis.js';
import { RedfishClient } from '../../readers/redfish/client.js';
import { getWith } from '../../readers/redfish/probe.js';
import { getOne, sessionOpener, walker } from '../../readers/snmp/agent.js';
import type { Walk } from '../../readers/snmp/presets.js';
import { readAgent } from '../../readers/snmp/probe.js';
import { streamProgram } from '../../system/child.js';
import { sleep } from '../../system/clock.js';
import { getOrCreate, isRecord } from '../../system/values.js';

const COMMAND_SECONDS = 2;
const COMMAND_LIMIT = 65_536;
/** Redfish text that the reader goes by. Any other may name a machine, a person or a place. */
const REDFISH_WORDS = /^(@odata\.(id|nextLink)|Members@odata\.nextLink|Id|ChassisType|State|Health|PhysicalContext)$/;

/** Keeps numbers and known words. Ids become `id1`, `id2` and so on in links too, since some are serial numbers. */
function scrubbedTree(bodies: ReadonlyMap<string, unknown>): object {
  const ids = new Map<string, string>();
  const alias = (word: string): string =>
    /\d{4}|^(?=.*\d)[\dA-Z]{7,}$/.test(word) ? getOrCreate(ids, word, () => `id${ids.size + 1}`) : word;
  const aliasLink = (link: string): string => link.replace(/^\w+:\/\/[^/]+/, '').replace(/[^/]+/g, alias);
  const scrub = (value: unknown, key: string, depth: number): unknown => {
    if (depth > 16 || /serial|uuid|asset|address|part/i.test(key)) return undefined;
    if (Array.isArray(value)) return value.map((item) => scrub(item, key, depth + 1));
    if (isRecord(value))
      return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, scrub(item, name, depth + 1)]));
    if (typeof value !== 'string') return value;
    if (key === 'Name') return /\b(cpu|memory|gpu)\b|sub-?system/i.exec(value)?.[0];
    return REDFISH_WORDS.test(key) ? aliasLink(value) : undefined;
  };
  return Object.fromEntries(
    [...bodies].map(([link, body]) => [aliasLink(link).replace(/\/$/, ''), scrub(body, '', 0)]),
  );
}

/** Each resource that the reader asks for, by its path. */
export async function captureRedfish(settings: Settings, signal: AbortSignal): Promise<string> {
  const client = new RedfishClient(new URL(settings['redfish.url'] ?? ''), settings);
  const bodies = new Map<string, unknown>();
  const get: Get = async (link) => {
    const body = await getWith(client, signal)(link);
    if (link && body !== undefined) bodies.set(link, body);
    return body;
  };
  // A BMC that the reader cannot make sense of is the one worth saving.
  await findChassis(get, get, settings['redfish.chassis']).catch(() => undefined);
  client.close();
  return bodies.size > 0 ? `${JSON.stringify(scrubbedTree(bodies), undefined, 2)}\n` : '';
}

/** The numbers that the reader asks for, in snmprec format. */
export async function captureSnmp(settings: Settings): Promise<string> {
  const target = settings['snmp.target'];
  if (!target) return '';
  const lines: string[] = [];
  const note = (oid: string, value: number | undefined): number | undefined => {
    if (value !== undefined) lines.push(`${oid}|${Number.isInteger(value) ? 2 : 4}|${value}\n`);
    return value;
  };
  for (const isV1 of settings['snmp.version'] === '1' ? [true] : [false, true]) {
    const session = sessionOpener(target, settings)(isV1).on('error', () => undefined);
    const walk: Walk = async (oid) => {
      const values = await walker(session)(oid);
      values.forEach((value, index) => note(`${oid}.${index}`, value));
      return values;
    };
    await readAgent(settings, walk, async (oid) => note(oid, await getOne(session, oid))).catch(() => undefined);
    session.close();
    if (lines.length > 0 || settings['snmp.username']) break;
  }
  return lines.join('');
}

/** The first output of the program. Its arguments may hold secrets, and are never saved. */
export async function captureCommand(settings: Settings, stop: AbortSignal): Promise<string> {
  const [name, ...args] = settings['command.argv'] ?? [];
  const program = name && findProgram(name, /[/\\]/.test(name) ? name : undefined);
  if (!program || layoutOf(settings).encoding) return '';
  const enough = new AbortController();
  let text = '';
  const collect = (chunk: string): void => {
    if (!text) void sleep(COMMAND_SECONDS, stop).then(() => enough.abort());
    if ((text += chunk).length > COMMAND_LIMIT) enough.abort();
  };
  void sleep(settings['command.timeout'], stop).then(() => enough.abort());
  await streamProgram([program, ...args], collect, enough.signal);
  const secretKey = /serial|\bsn\b|s\/n|\bmac\b|uuid|token|secret|passw|\bkey\b|\bid\b|host|user/i;
  const lines = text.slice(0, text.lastIndexOf('\n') + 1).split('\n');
  const privateColumns = (lines.find((line) => /[,;\t]/.test(line) && !/^[#{]/.test(line)) ?? '')
    .split(/[,;\t]/)
    .map((cell) => secretKey.test(cell.replaceAll('_', ' ')));
  return lines
    .filter((line) => !line.startsWith('#'))
    .map((line) => {
      if (line.startsWith('{'))
        return line.replace(/"([^"]*)"\s*:\s*("(?:[^"\\]|\\.)*"|[\d.]+)/g, (pair, key: string, value: string) =>
          secretKey.test(key.replaceAll('_', ' ')) || /^"(?![\d.,+-]+")/.test(value) ? `"${key}":"redacted"` : pair,
        );
      if (secretKey.test(line) && /[:=]/.test(line)) return 'redacted';
      let column = 0;
      return line.replace(/[^,;\t]+|[,;\t]/g, (cell) =>
        /^[,;\t]$/.test(cell) ? (column++, cell) : privateColumns[column] && !secretKey.test(cell) ? 'redacted' : cell,
      );
    })
    .join('\n');
}
