import type * as Koffi from 'koffi';
import { loadNative } from '../../system/native-package.js';
import { callInPool } from '../../system/thread-pool.js';

/** An address, which only the system's own functions look into. Null is `NULL`. */
export type Pointer = (bigint & { readonly isPointer: true }) | null;

/** System libraries are not files on disk, so these are loaded without a look. */
const PATHS = {
  system: '/usr/lib/libSystem.B.dylib',
  iokit: '/System/Library/Frameworks/IOKit.framework/IOKit',
  coreFoundation: '/System/Library/Frameworks/CoreFoundation.framework/CoreFoundation',
  ioreport: '/usr/lib/libIOReport.dylib',
};

export interface Library {
  call<Args extends unknown[], Result>(this: void, prototype: string): (...args: Args) => Result;
  /** For a call that can block: it runs in the thread pool. */
  callLater<Args extends unknown[], Result>(this: void, prototype: string): (...args: Args) => Promise<Result>;
}

export function openLibrary(name: keyof typeof PATHS): Library {
  const library = (loadNative('koffi') as typeof Koffi).load(PATHS[name]);
  return {
    call: (prototype) => library.func(prototype) as never,
    callLater(prototype) {
      const call = library.func(prototype);
      return (...args) => callInPool((done) => void call.async(...args, done));
    },
  };
}

/**
 * Seconds for each tick of the kernel's clock, which is not a nanosecond on Apple silicon. Under Rosetta,
 * mach_timebase_info describes the translated process's clock, and not the kernel's.
 */
export function machTickSeconds(): number {
  const sysctl = openLibrary('system').call<[string, Buffer, BigUint64Array, null, 0], number>(
    'int sysctlbyname(const char *, void *, void *, void *, size_t)',
  );
  const hertz = Buffer.alloc(8);
  if (sysctl('hw.tbfrequency', hertz, BigUint64Array.of(8n), null, 0) !== 0 || hertz.readBigUInt64LE() === 0n)
    throw new Error('the system does not give hw.tbfrequency');
  return 1 / Number(hertz.readBigUInt64LE());
}

export function textOf(buffer: Buffer): string {
  return buffer.toString('utf8', 0, Math.max(0, buffer.indexOf(0)));
}
