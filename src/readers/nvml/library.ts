import type * as Koffi from 'koffi';
import { loadNative } from '../../system/native-package.js';
import { callInPool } from '../../system/thread-pool.js';

/** The calls of the NVIDIA Management Library (NVML) that powerexp uses. Any of them can hang, so none blocks. */

export const STATUS = {
  ok: 0,
  uninitialised: 1,
  unsupported: 3,
  denied: 4,
  noDriver: 9,
  missing: 13,
  lost: 15,
  needsReset: 16,
  blockedByCgroup: 17,
  mismatch: 18,
};
export const FIELD = { averagePower: 185, instantPower: 186 };
export const SCOPE = { gpu: 0, module: 1 };

/** The value is undefined unless the status is 0. */
export interface Answer<Value> {
  readonly status: number;
  readonly value: Value | undefined;
}

export type Handle = bigint;

export interface Nvml {
  init(): Promise<number>;
  shutdown(): Promise<number>;
  count(): Promise<Answer<number>>;
  handle(index: number): Promise<Answer<Handle>>;
  uuid(card: Handle): Promise<Answer<string>>;
  busId(card: Handle): Promise<Answer<string>>;
  millijoules(card: Handle): Promise<Answer<number>>;
  milliwatts(card: Handle): Promise<Answer<number>>;
  field(card: Handle, id: number, scope: number): Promise<Answer<number>>;
}

const FIELD_LAYOUT = { bytes: 40, type: 24, status: 28, value: 32 };
const UNSIGNED_INT = 1;
const BUS_ID_OFFSET = 36;

const textAt = (buffer: Buffer, start = 0): string => buffer.toString('latin1', start).split('\0', 1)[0] ?? '';

/** Throws if the library does not load. */
export function openNvml(path: string): Nvml {
  const library = (loadNative('koffi') as typeof Koffi).load(path);
  // Each function is bound by itself, since an old driver lacks some.
  const bind = (name: string, parameters: string): ((...args: unknown[]) => Promise<number>) => {
    try {
      const call = library.func(`int nvml${name}(${parameters})`);
      return (...args) => callInPool<number>((done) => void call.async(...args, done));
    } catch {
      return () => Promise.resolve(STATUS.missing);
    }
  };
  const getter = <Value>(name: string, parameters: string, bytes: number, decode: (out: Buffer) => Value) => {
    const call = bind(`DeviceGet${name}`, parameters);
    return async (argumentsWith: (out: Buffer) => unknown[]): Promise<Answer<Value>> => {
      const out = Buffer.alloc(bytes);
      const status = await call(...argumentsWith(out));
      return { status, value: status === STATUS.ok ? decode(out) : undefined };
    };
  };
  const count = getter('Count_v2', 'void *', 4, (out) => out.readUInt32LE());
  const handle = getter('HandleByIndex_v2', 'unsigned int, void *', 8, (out) => out.readBigUInt64LE());
  const uuid = getter('UUID', 'uintptr_t, void *, unsigned int', 96, textAt);
  const busId = getter('PciInfo_v3', 'uintptr_t, void *', 68, (out) => textAt(out, BUS_ID_OFFSET));
  const energy = getter('TotalEnergyConsumption', 'uintptr_t, void *', 8, (out) => Number(out.readBigUInt64LE()));
  const power = getter('PowerUsage', 'uintptr_t, void *', 4, (out) => out.readUInt32LE());
  const fields = getter('FieldValues', 'uintptr_t, int, void *', FIELD_LAYOUT.bytes, (out) => out);
  return {
    init: bind('Init_v2', ''),
    shutdown: bind('Shutdown', ''),
    count: () => count((out) => [out]),
    handle: (index) => handle((out) => [index, out]),
    uuid: (card) => uuid((out) => [card, out, out.length]),
    busId: (card) => busId((out) => [card, out]),
    millijoules: (card) => energy((out) => [card, out]),
    milliwatts: (card) => power((out) => [card, out]),
    async field(card, id, scope) {
      const { status, value: out } = await fields((buffer) => {
        buffer.writeUInt32LE(scope, buffer.writeUInt32LE(id));
        return [card, 1, buffer];
      });
      // Each field has a status of its own.
      const own = out?.readInt32LE(FIELD_LAYOUT.status) ?? status;
      if (!out || own !== STATUS.ok) return { status: own, value: undefined };
      const isNarrow = out.readUInt32LE(FIELD_LAYOUT.type) === UNSIGNED_INT;
      const value = isNarrow ? out.readUInt32LE(FIELD_LAYOUT.value) : Number(out.readBigUInt64LE(FIELD_LAYOUT.value));
      return { status: own, value };
    },
  };
}
