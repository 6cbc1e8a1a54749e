import type * as Koffi from 'koffi';
import { Failure } from '../../system/errors.js';
import { loadNative } from '../../system/native-package.js';
import { inSystemFolder } from '../system-folder.js';

export function koffi(): typeof Koffi {
  // The structures in this folder have their 64-bit layouts.
  if (process.arch === 'ia32') throw new Failure('this Node.js is a 32-bit build; install the 64-bit one');
  return loadNative('koffi') as typeof Koffi;
}

/** By its full path, since a bare name is also looked for in folders that others can write. */
export function openLibrary(
  name: string,
): <Args extends unknown[], Result>(prototype: string) => (...args: Args) => Result {
  const library = koffi().load(inSystemFolder(`${name}.dll`));
  return (prototype) => library.func(prototype) as never;
}

/** UTF-16, up to its first NUL. */
export function wideText(buffer: Buffer, start: number, bytes: number): string {
  return buffer.toString('utf16le', start, start + bytes).split('\0', 1)[0] ?? '';
}
