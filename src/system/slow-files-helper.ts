import { close, open, read } from 'node:fs';
import { dieWithParent } from './self.js';
import type { FileResult } from './slow-files.js';

const ATTRIBUTE_LIMIT = 4096;
const BATCH_MS = 50;

function readOnce(path: string, done: (result: FileResult) => void): void {
  open(path, 'r', (openError, descriptor) => {
    if (openError) return done({ code: openError.code ?? 'EIO' });
    read(descriptor, Buffer.allocUnsafe(ATTRIBUTE_LIMIT), 0, ATTRIBUTE_LIMIT, null, (error, size, buffer) => {
      close(descriptor, () => done(error ? { code: error.code ?? 'EIO' } : { text: buffer.toString('utf8', 0, size) }));
    });
  });
}

/** The other end of `SlowFiles`. Answers go back in batches, so that the daemon wakes once. */
export function run(): void {
  dieWithParent();
  let ready: [string, FileResult][] = [];
  let timer: NodeJS.Timeout | undefined;
  const flush = (): void => {
    clearTimeout(timer);
    timer = undefined;
    process.send?.(ready);
    ready = [];
  };
  process.on('message', (paths: string[]) => {
    let left = paths.length;
    for (const path of paths) {
      readOnce(path, (result) => {
        ready.push([path, result]);
        if (--left === 0) flush();
        else timer ??= setTimeout(flush, BATCH_MS);
      });
    }
  });
  flush();
}
