import { LineSplitter } from '../../system/lines.js';
import { parseDecimal } from '../../system/numbers.js';
import type { Domain, MacSample } from './sample.js';

const HEADER = /^\*\*\* (\w+) system activity .*\(([\d.,]+) ?ms elapsed\) \*\*\*$/;
const POWER = /^(CPU|Clusters Total|GPU|ANE|DRAM|DCS|Package|Combined) Power(?: \([^)]*\))?: *([\d.,]+) ?(m?W)$/;
const INTEL_POWER = /^Intel energy model derived (?:CPU )?package power \([^)]*\): *([\d.,]+) ?W$/;
const TEMPERATURE = /^(CPU|GPU) die temperature: *(-?[\d.,]+) C\b/;
const ACTIVE = /^\w+-Cluster HW active residency: *([\d.,]+)%/;
const FAN = /^Fan(?: (\d))?: *([\d.,]+) rpm$/;

/** Text output has no end marker: a sample ends where the next block starts, or with the input. */
export class TextParser {
  private readonly lines = new LineSplitter();
  private sample: MacSample | undefined;
  private section = '';
  private sawProcessor = false;

  push(chunk: string): MacSample[] {
    return this.lines.push(chunk).flatMap((line) => this.take(line.trim()));
  }

  end(): MacSample[] {
    return [...this.lines.end().flatMap((line) => this.take(line.trim())), ...this.finish()];
  }

  private take(line: string): MacSample[] {
    if (!line.startsWith('***')) {
      // A process can be named like a power line.
      if (this.sample && !this.section.includes('tasks')) this.readLine(this.sample, line);
      return [];
    }
    if (!line.includes(' system activity')) {
      this.section = line;
      this.sawProcessor ||= line.includes('Processor usage');
      return [];
    }
    const finished = this.finish();
    const [, kind, elapsed] = HEADER.exec(line) ?? [];
    const seconds = (parseDecimal(elapsed) ?? 0) / 1000;
    if (kind === 'Sampled' && seconds > 0) this.sample = { seconds, watts: {}, temperatures: {}, fans: {} };
    return finished;
  }

  private readLine(sample: MacSample, line: string): void {
    const [, name, amount, unit] = POWER.exec(line) ?? [];
    const value = parseDecimal(amount ?? INTEL_POWER.exec(line)?.[1]);
    if (value !== undefined) {
      const domain = (name === 'Clusters Total' ? 'cpu' : (name ?? 'package').toLowerCase()) as Domain;
      // The GPU sampler prints a second figure for the same GPU. The first is the one that Combined uses.
      sample.watts[domain] ??= unit === 'mW' ? value / 1000 : value;
      return;
    }
    const active = parseDecimal(ACTIVE.exec(line)?.[1]);
    if (active !== undefined) sample.cpuActive = Math.max(sample.cpuActive ?? 0, active / 100);
    const [, die, degrees] = TEMPERATURE.exec(line) ?? [];
    const temperature = parseDecimal(degrees);
    if (temperature !== undefined) sample.temperatures[`${die?.toLowerCase()}_die`] = temperature;
    const [, number = '', speed] = FAN.exec(line) ?? [];
    const rpm = parseDecimal(speed);
    if (rpm !== undefined) sample.fans[`fan${number}`] = rpm;
    sample.thermalPressure ??= /^Current pressure level: *(\w+)$/.exec(line)?.[1];
  }

  /** The processor section closes with Package or Combined, so a sample without either was cut off. */
  private finish(): MacSample[] {
    const { sample, sawProcessor } = this;
    this.sample = undefined;
    this.section = '';
    this.sawProcessor = false;
    if (!sample) return [];
    const { watts } = sample;
    const isGpuOnly = !sawProcessor && watts.cpu === undefined && watts.gpu !== undefined;
    return watts.package !== undefined || watts.combined !== undefined || isGpuOnly ? [sample] : [];
  }
}
