import { writeOutput as write } from '../system/standard-output.js';
import { printable } from '../system/text.js';

export { write };

export function print(text: string): Promise<boolean> {
  return write(`${text}\n`);
}

export function printJson(data: unknown): Promise<boolean> {
  return print(JSON.stringify(data, undefined, 2));
}

/** Aborts at the first SIGINT or SIGTERM, with the signal's name as the reason. */
export function stopSignal(...further: NodeJS.Signals[]): AbortSignal {
  const stop = new AbortController();
  for (const name of ['SIGINT', 'SIGTERM', ...further]) process.on(name, () => stop.abort(name));
  return stop.signal;
}

export function aborted(signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => (signal.aborted ? resolve() : signal.addEventListener('abort', () => resolve())));
}

export function warn(message: string): void {
  process.stderr.write(`powerexp: warning: ${printable(message)}\n`);
}
