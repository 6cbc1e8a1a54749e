import { runProgram } from '../system/child.js';
import { bundleOf } from './mac/application.js';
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

/** The output of `ps -axww -o pid=,comm=`. Anything but a path is a title, which may hold arguments. */
export function parsePaths(text: string): Map<number, string> {
  return new Map(
    [...text.matchAll(/^ *(\d{1,10}) (\/.*)$/gm)].map(([, pid, path = '']) => [Number(pid), path.trimEnd()]),
  );
}

const ps = async (...args: string[]): Promise<string> =>
  (await runProgram(['/bin/ps', ...args], AbortSignal.timeout(10_000))).stdout;

/** For macOS, where `ps` shows every process's CPU time to anyone. */
export function psProcesses(): ProcessSource {
  let table = new Map<number, ProcessInfo>();
  let paths = new Map<number, string>();
  let running = false;
  const scan = async (): Promise<void> => {
    const found = parsePs(await ps('-axo', 'pid=,ppid=,time=,lstart=,ucomm='));
    // The kernel's name stops at 16 characters.
    if (found.some(({ pid, parent, name }) => parent !== process.pid && table.get(pid)?.name !== name))
      paths = parsePaths(await ps('-axww', '-o', 'pid=,comm='));
    table = new Map(found.map((info) => [info.pid, info]));
  };
  return {
    update(ready) {
      if (running) return;
      running = true;
      void scan()
        .catch(() => undefined)
        .then(() => {
          running = false;
          ready();
        });
    },
    now: () => Math.floor(Date.now() / 1000),
    list: () => [...table.keys()],
    read: (pid) => table.get(pid),
    executable: (pid) => paths.get(pid)?.split('/').at(-1),
    application: (pid) => bundleOf(paths.get(pid) ?? ''),
  };
}
