import { formatBytes } from '../../system/text.js';
import { asNumber, asString, dig, isRecord, scaled } from '../../system/values.js';
import { parsePlist } from '../plist.js';
import { ReadError } from '../reader.js';
import type { Domain, MacSample } from './sample.js';
import { TextParser } from './text.js';

const DOCUMENT_LIMIT = 4 * 2 ** 20;
const END = '</plist>';

function sampleOf(document: unknown): MacSample[] {
  const seconds = scaled(asNumber(dig(document, 'elapsed_ns')), 1e9);
  if (dig(document, 'is_delta') !== true || !seconds || seconds < 0) return [];
  const field = (...path: string[]): number | undefined => asNumber(dig(document, ...path));
  const sample: MacSample = {
    seconds,
    watts: {},
    temperatures: {},
    fans: {},
    thermalPressure: asString(dig(document, 'thermal_pressure')),
  };
  const set = (domain: Domain, watts: number | undefined): void => {
    if (watts !== undefined && watts >= 0) sample.watts[domain] ??= watts;
  };
  for (const domain of ['cpu', 'gpu', 'ane', 'dram', 'package', 'combined'] as const) {
    set(domain, scaled(field('processor', `${domain}_power`), 1000));
    set(domain, scaled(field('processor', `${domain}_energy`), 1000 * seconds));
  }
  set('package', field('processor', 'package_watts') ?? scaled(field('processor', 'package_joules'), seconds));
  set('gpu', scaled(field('gpu', 'gpu_energy'), 1000 * seconds));
  for (const cluster of [dig(document, 'processor', 'clusters')].flat())
    sample.cpuActive = Math.max(sample.cpuActive ?? 0, 1 - (asNumber(dig(cluster, 'idle_ratio')) ?? 1));
  const smc = dig(document, 'smc');
  for (const [key, raw] of Object.entries(isRecord(smc) ? smc : {})) {
    const value = asNumber(raw);
    if (value !== undefined && /^[cg]pu_die$/.test(key)) sample.temperatures[key] = value;
    if (value !== undefined && /^fan\d?$/.test(key)) sample.fans[key] = value;
  }
  return [sample];
}

/** Frames on the closing tag: the NUL between documents comes only with the next one, an interval late. */
class PlistParser {
  private pending = '';
  private tail = '';

  push(chunk: string): MacSample[] {
    const mayEnd = (this.tail + chunk).includes(END);
    this.tail = (this.tail + chunk).slice(1 - END.length);
    this.pending += chunk;
    const documents = mayEnd ? this.pending.split(END) : [this.pending];
    if (documents.some(({ length }) => length > DOCUMENT_LIMIT))
      throw new ReadError('parse', `a powermetrics sample is larger than ${formatBytes(DOCUMENT_LIMIT)}`);
    this.pending = documents.pop() ?? '';
    // Starting at the last opening tag drops a document that was cut off before this one.
    return documents.flatMap((text) => sampleOf(parsePlist(text.slice(Math.max(0, text.lastIndexOf('<plist'))))));
  }

  end(): MacSample[] {
    return [];
  }
}

/** Parses powermetrics output in either format, in chunks of any size. */
export class PowermetricsParser {
  private parser: PlistParser | TextParser | undefined;
  private head = '';

  push(chunk: string): MacSample[] {
    if (this.parser) return this.parser.push(chunk);
    this.head += chunk;
    const marker = /<plist|\*\*\* \w+ system activity/.exec(this.head);
    if (!marker) {
      if (this.head.length > DOCUMENT_LIMIT)
        throw new ReadError('parse', `no powermetrics sample in the first ${formatBytes(DOCUMENT_LIMIT)} of output`);
      return [];
    }
    this.parser = marker[0] === '<plist' ? new PlistParser() : new TextParser();
    const start = this.head.slice(marker.index);
    this.head = '';
    return this.parser.push(start);
  }

  end(): MacSample[] {
    return this.parser?.end() ?? [];
  }
}
