import { errorCode } from './errors.js';

/** Writes a result and waits until it has gone. A reader that has left, as `head` does, is no failure, and gives false. */
export function writeOutput(text: string): Promise<boolean> {
  if (process.stdout.listenerCount('error') === 0) process.stdout.on('error', () => undefined);
  return new Promise((resolve, reject) => {
    process.stdout.write(text, (error) => (!error || errorCode(error) === 'EPIPE' ? resolve(!error) : reject(error)));
  });
}
