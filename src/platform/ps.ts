import { runProgram } from '../system/child.js';
import type { ProcessInfo, ProcessSource } from './platform.js';

/** The output of `ps -axo pid=,ppid=,time=,lstart=,ucomm=`. */
export function parsePs(text: string): ProcessInfo[] {
  return text.split('\n').flatMap((line) => {
    const match =
      /^ *(\d{1,10}) +(\d{1,10}) +(?:(\d{1,6})-)?([\d:.]{1,20}) +\w{3} (\w{3} +\d{1,2} [\d:]{8} \d{4}) +(\S.*)$/.exec(
        line,
      );
    if (!match) return [];
    const [, pid, parent, days = 0, time = '', started = '', name = ''] = match;
    const seconds = Number(days) * 86_400 + time.split(':').reduce((total, step) => total * 60 + Number(step), 0);
    const startedAt = Date.parse(started) / 1000;
    return Number.isNaN(seconds + startedAt)
      ? []
      : [
          {
            pid: Number(pid),
            parent: Number(parent),
            startedAt,
            name: name.trimEnd(),
            seconds,
            childSeconds: 0,
            isKernelThread: false,
          },
        ];
  });
}

/** For macOS, where `ps` shows every process's CPU time to anyone. */
export function psProcesses(): ProcessSource {
  let table = new Map<number, ProcessInfo>();
  let running = false;
  return {
    update(ready) {
      if (running) return;
      running = true;
      void runProgram(['/bin/ps', '-axo', 'pid=,ppid=,time=,lstart=,ucomm='], AbortSignal.timeout(10_000))
        .then(
          ({ stdout }) => (table = new Map(parsePs(stdout).map((info) => [info.pid, info]))),
          () => undefined,
        )
        .then(() => {
          running = false;
          ready();
        });
    },
    now: () => Math.floor(Date.now() / 1000),
    list: () => [...table.keys()],
    read: (pid) => table.get(pid),
    executable: () => undefined,
  };
}
