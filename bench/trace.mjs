import { appendFileSync } from 'node:fs';
import { memoryMB, POWEREXP, report, scratch, start } from './support.mjs';

const BYTES = 1e9;

/** The kernel's text for 500 tasks on 8 CPUs, with wake-ups, idle and frequency events. */
function writeTrace(path) {
  let [bytes, step, time] = [0, 0, 1000];
  const line = (name, pid, cpu, event) =>
    `${name.padStart(16)}-${String(pid).padEnd(7)} [00${cpu}] d..2. ${(time += 1e-5).toFixed(6)}: ${event}\n`;
  while (bytes < BYTES) {
    let text = '';
    for (; text.length < 1e6; step++) {
      const [cpu, pid] = [step % 8, 100 + ((step * 7) % 500)];
      const name = `worker/${pid}`;
      text +=
        line('<idle>', 0, cpu, `sched_wakeup: comm=${name} pid=${pid} prio=120 target_cpu=00${cpu}`) +
        line('<idle>', 0, cpu, `cpu_idle: state=4294967295 cpu_id=${cpu}`) +
        line(
          '<idle>',
          0,
          cpu,
          `sched_switch: prev_comm=swapper/${cpu} prev_pid=0 prev_prio=120 prev_state=R ==> next_comm=${name} next_pid=${pid} next_prio=120`,
        ) +
        (step % 9 === 0 ? line(name, pid, cpu, `cpu_frequency: state=${1e6 + (step % 5) * 2e5} cpu_id=${cpu}`) : '') +
        line(
          name,
          pid,
          cpu,
          `sched_switch: prev_comm=${name} prev_pid=${pid} prev_prio=120 prev_state=S ==> next_comm=swapper/${cpu} next_pid=0 next_prio=120`,
        ) +
        line('<idle>', 0, cpu, `cpu_idle: state=1 cpu_id=${cpu}`);
    }
    appendFileSync(path, text);
    bytes += text.length;
  }
  return { bytes, switches: 2 * step };
}

export async function run() {
  const path = `${scratch()}/trace.txt`;
  const { bytes, switches } = writeTrace(path);
  const from = performance.now();
  const child = start([...POWEREXP, 'trace', 'report', '--format', 'json', path], ['ignore', 'pipe', 'inherit']);
  let peak = 0;
  const timer = setInterval(() => (peak = memoryMB(child.pid, 'VmHWM') || peak), 50);
  const { input } = JSON.parse(Buffer.concat(await child.stdout.toArray()));
  const speed = bytes / 1000 / (performance.now() - from);
  clearInterval(timer);
  if (input.events.sched_switch !== switches || input.unreadable_lines > 0)
    throw new Error(`the trace was misread: ${JSON.stringify(input)}`);
  report('trace report, 1 GB: speed', 'MB/s', speed, { least: 50 });
  report('trace report, 1 GB: peak memory', 'MB', peak, { most: 200 });
}
