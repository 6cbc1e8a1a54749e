import { parseCpuList } from '../../system/files.js';
import { AWAKE, MAX_CPUS, type TraceEvent } from './events.js';

/** The task's name may hold anything, so the line is found by what follows it: PID, TGID, CPU, flags and time. */
const LINE =
  /-(\d{1,10}) +(?:\( *[\d-]{1,10}\) +)?\[(\d{3,4})\] +(?:[\w.]{4,6}:? +)?(\d{1,12}[.,]\d{3,9}): +([^ :]{1,80}): */g;
const RAW_SWITCH =
  /prev_comm=(.{0,64}?) prev_pid=(\d{1,10}) prev_prio=-?\d+ prev_state=(\S+) (?:==> )?next_comm=(.{0,64}?) next_pid=(\d{1,10}) next_prio=/y;
const PRETTY_SWITCH = /(.{0,64}):(\d{1,10}) \[-?\d+\] (\S+) ==> (.{0,64}):(\d{1,10}) \[-?\d+\]/y;
const RAW_WAKEUP = /comm=(.{0,64}?) pid=(\d{1,10}) prio=/y;
const PRETTY_WAKEUP = /(.{0,64}):(\d{1,10}) \[-?\d+\]/y;
const STATE = /state=(-?\d{1,10}) cpu_id=(\d{1,4})(?!\d)/y;
const FREQUENCY_MARKER = /(?:^|[ =])cpu_frequency(?:_devlib)?: +state=(\d{1,10}) cpu_id=(\d{1,4})(?!\d)/;
const ENERGY_MARKER = /powerexp_energy: joules=(\d{1,15}\.\d{6}) estimated=([01])/;
const CLUSTER_MARKER = /powerexp_cluster: name=(\S{1,40}) cpus=([\d,]+)/;
const MARKER_EVENTS = new Set(['print', 'tracing_mark_write', 'bputs', '0']);
const PREAMBLE = /^\s*(#|$|cpus=\d+|version = \d+|CPU \d+ is empty|TRACE:|capturing trace)/;
const IDLE_EXIT = 4_294_967_295;
const MAX_EVENT_KINDS = 1000;
const EXAMPLES_KEPT = 5;

function matchAt(pattern: RegExp, line: string, position: number): RegExpExecArray | null {
  pattern.lastIndex = position;
  return pattern.exec(line);
}

/** A preempted task is R or R+. As a number that is 0 or one high bit, and which bit differs between kernels. */
function isAsleep(state: string): boolean {
  const first = state.charCodeAt(0);
  return first > 57 ? first !== 82 : (Number(state) & 0xff) !== 0;
}

/** Turns lines of the kernel's, trace-cmd's and systrace's text into events, and counts what it meets. */
export class TraceParser {
  lines = 0;
  unreadable = 0;
  readonly unreadableExamples: number[] = [];
  /** A loss of unknown size counts as one. */
  lost = 0;
  cpuCount = 0;
  readonly counts = new Map<string, number>();
  readonly clusters = new Map<string, number[]>();
  /** Text that a program printed into the trace may go on over further lines. */
  private mayContinue = false;

  parse(line: string): TraceEvent | undefined {
    this.lines++;
    const head = matchAt(LINE, line, 0);
    if (!head) return this.parseOther(line);
    const name = head[4] as string;
    const count = this.counts.get(name);
    // The copy lets go of the chunk that the name was cut from.
    if (count !== undefined || this.counts.size < MAX_EVENT_KINDS)
      this.counts.set(count === undefined ? Buffer.from(name).toString() : name, (count ?? 0) + 1);
    const stamp = head[3] as string;
    const time = +stamp || +stamp.replace(',', '.');
    this.mayContinue = false;
    const event = this.parseBody(name, line, LINE.lastIndex, time, +(head[2] as string), +(head[1] as string));
    if (event === null || (event && event.cpu >= MAX_CPUS)) return this.refuse();
    return event;
  }

  /** Null for an event that we use and cannot read; undefined for one that we do not use. */
  private parseBody(
    name: string,
    line: string,
    at: number,
    time: number,
    cpu: number,
    pid: number,
  ): TraceEvent | null | undefined {
    if (name === 'sched_switch') {
      const match = matchAt(RAW_SWITCH, line, at) ?? matchAt(PRETTY_SWITCH, line, at);
      return (
        match && {
          kind: 'switch',
          time,
          cpu,
          previousName: match[1] as string,
          previous: +(match[2] as string),
          sleeps: isAsleep(match[3] as string),
          nextName: match[4] as string,
          next: +(match[5] as string),
        }
      );
    }
    if (name === 'sched_wakeup' || name === 'sched_wakeup_new') {
      const match = matchAt(RAW_WAKEUP, line, at) ?? matchAt(PRETTY_WAKEUP, line, at);
      return match && { kind: 'wakeup', time, cpu, name: match[1] as string, pid: +(match[2] as string), waker: pid };
    }
    if (name === 'cpu_idle' || name === 'cpu_frequency') {
      const match = matchAt(STATE, line, at);
      if (!match) return null;
      const [state, target] = [+(match[1] as string), +(match[2] as string)];
      if (name === 'cpu_frequency')
        return state > 0 ? { kind: 'frequency', time, cpu: target, kilohertz: state } : null;
      const isExit = state === IDLE_EXIT || state === -1;
      return isExit || (state >= 0 && state < 64)
        ? { kind: 'idle', time, cpu: target, state: isExit ? AWAKE : state }
        : null;
    }
    const isMarker = MARKER_EVENTS.has(name) || name.startsWith('0x');
    this.mayContinue = isMarker || name === 'bprint' || name.endsWith('_stack');
    return isMarker ? this.parseMarker(line.slice(at), time, cpu) : undefined;
  }

  private parseMarker(text: string, time: number, cpu: number): TraceEvent | undefined {
    const frequency = FREQUENCY_MARKER.exec(text);
    if (frequency) return { kind: 'frequency', time, cpu: Number(frequency[2]), kilohertz: Number(frequency[1]) };
    const energy = ENERGY_MARKER.exec(text);
    if (energy) return { kind: 'energy', time, cpu, joules: Number(energy[1]), estimated: energy[2] === '1' };
    const [, name, cpus = ''] = CLUSTER_MARKER.exec(text) ?? [];
    if (name && this.clusters.size < MAX_CPUS)
      this.clusters.set(name, [...new Set([...(this.clusters.get(name) ?? []), ...parseCpuList(cpus)])]);
    return undefined;
  }

  private parseOther(line: string): undefined {
    const loss = /^CPU: ?\d+ \[(?:LOST )?(\d{1,15})? ?EVENTS/.exec(line);
    const [, kept, written] = /entries-in-buffer\/entries-written: (\d{1,15})\/(\d{1,15})/.exec(line) ?? [];
    const [, total] = /^# powerexp: lost_events=(\d{1,15})/.exec(line) ?? [];
    if (loss) this.lost += Number(loss[1] ?? 1);
    else if (written) this.lost += Math.max(0, Number(written) - Number(kept));
    else if (total) this.lost = Math.max(this.lost, Number(total));
    else if (!PREAMBLE.test(line) && !(this.mayContinue && !/\[\d{3}\]/.test(line))) this.refuse();
    this.cpuCount ||= Math.min(MAX_CPUS, Number(/(?:^cpus=|#P:)(\d{1,4})/.exec(line)?.[1] ?? 0));
    return undefined;
  }

  private refuse(): undefined {
    if (this.unreadable++ < EXAMPLES_KEPT) this.unreadableExamples.push(this.lines);
    return undefined;
  }
}
