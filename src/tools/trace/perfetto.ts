import type { Observer } from './analysis.js';
import { matchesTask } from './report.js';
import type { Task } from './task.js';

const CPU_PROCESS = 1;
const COUNTER_PROCESS = 2;
const microseconds = (seconds: number): number => Math.round(seconds * 1e9) / 1000;

/** Writes the Trace Event JSON that ui.perfetto.dev opens: a track for each CPU, and counters for frequency and power. */
export class PerfettoWriter implements Observer {
  private text =
    '{"format_version":1,"displayTimeUnit":"ns","traceEvents":[\n' +
    JSON.stringify({ ph: 'M', pid: CPU_PROCESS, name: 'process_name', args: { name: 'CPUs' } });
  private readonly namedCpus = new Set<number>();

  constructor(private readonly tasks: readonly string[]) {
    this.add({ ph: 'M', pid: COUNTER_PROCESS, name: 'process_name', args: { name: 'Power and frequency' } });
  }

  slice(cpu: number, task: Task, start: number, end: number): void {
    if (this.tasks.length > 0 && !this.tasks.some((wanted) => matchesTask(task, wanted))) return;
    // The viewer takes thread 0 for the idle task, and a thread with its process's number for the main one.
    const place = { pid: CPU_PROCESS, tid: 100 + cpu };
    if (!this.namedCpus.has(cpu)) this.add({ ph: 'M', ...place, name: 'thread_name', args: { name: `CPU ${cpu}` } });
    this.namedCpus.add(cpu);
    const ts = microseconds(start);
    this.add({
      ph: 'X',
      ...place,
      name: task.name,
      ts,
      dur: microseconds((microseconds(end) - ts) / 1e6),
      args: { pid: task.pid },
    });
  }

  counter(name: string, time: number, value: number): void {
    this.add({ ph: 'C', pid: COUNTER_PROCESS, name, ts: microseconds(time), args: { value } });
  }

  /** What has gathered since the last call. */
  take(): string {
    const { text } = this;
    this.text = '';
    return text;
  }

  end(): string {
    return `${this.take()}\n]}\n`;
  }

  private add(event: object): void {
    this.text += `,\n${JSON.stringify(event)}`;
  }
}
