import { appendFileSync, renameSync, statSync } from 'node:fs';
import { inSystemFolder } from '../system-folder.js';
import { koffi, openLibrary } from './library.js';

export const SERVICE_NAME = 'powerexp';

const STATES = { stopped: 1, stopping: 3, running: 4 };
const STOPPING_CONTROLS = [1, 5];
const [OWN_PROCESS, ACCEPTS_STOP_AND_SHUTDOWN, OWN_EXIT_CODE, STOP_MS] = [0x10, 5, 1066, 15_000];
const LOG_LIMIT = 8 * 2 ** 20;

/** A service has no stderr. One earlier log is kept. */
function logTo(path: string): void {
  process.stderr.write = (text: string | Uint8Array, done?: unknown): boolean => {
    try {
      if ((statSync(path, { throwIfNoEntry: false })?.size ?? 0) > LOG_LIMIT) renameSync(path, `${path}.1`);
      appendFileSync(path, text);
    } catch {
      // A viewer has it locked, and there is nowhere else to say so.
    }
    if (typeof done === 'function') (done as () => void)();
    return true;
  };
}

/**
 * Runs `work` under the service manager, which stops it as SIGTERM would. The process cannot exit while the dispatcher
 * waits, so every way out reports that it has stopped.
 */
export function runAsService(logFile: string, work: () => Promise<number>): Promise<number> {
  logTo(logFile);
  const ffi = koffi();
  const call = openLibrary('advapi32');
  const pointerTo = (prototype: string) => ffi.pointer(ffi.proto(prototype));
  const [Main, Handler] = [
    pointerTo('void ServiceMain(uint32_t, void *)'),
    pointerTo('uint32_t ServiceHandler(uint32_t, uint32_t, void *, void *)'),
  ];
  const register = call<[string, unknown, null], number>(
    'intptr_t RegisterServiceCtrlHandlerExW(str16, ServiceHandler *, void *)',
  );
  const setStatus = call<[number, Uint32Array], number>('int SetServiceStatus(intptr_t, void *)');
  ffi.struct('ServiceEntry', { name: 'str16', main: Main });
  const dispatch = ffi.load(inSystemFolder('advapi32.dll')).func('int StartServiceCtrlDispatcherW(ServiceEntry *)');
  let [handle, status] = [0, 1];
  const report = (state: number, code = 0): void =>
    void setStatus(
      handle,
      Uint32Array.of(
        OWN_PROCESS,
        state,
        state === STATES.running ? ACCEPTS_STOP_AND_SHUTDOWN : 0,
        code && OWN_EXIT_CODE,
        code,
        0,
        STOP_MS,
      ),
    );
  const finish = (code: number): void => report(STATES.stopped, (status = code));
  const onControl = (control: number): number => {
    if (STOPPING_CONTROLS.includes(control)) {
      report(STATES.stopping);
      setImmediate(() => process.emit('SIGTERM') || finish(0));
    }
    return 0;
  };
  const main = (): void => {
    handle = register(SERVICE_NAME, ffi.register(onControl, Handler), null);
    report(STATES.running);
    process.on(
      'uncaughtException',
      (error) => (process.stderr.write(`powerexp: this is a bug: ${error.stack}\n`), finish(1)),
    );
    setImmediate(() => void work().then(finish));
  };
  const table = [
    { name: SERVICE_NAME, main: ffi.register(main, Main) },
    { name: null, main: null },
  ];
  // In the thread pool, since koffi runs the callbacks on this thread.
  return new Promise((done) => void dispatch.async(table, () => done(status)));
}
