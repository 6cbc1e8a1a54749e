import { openLibrary, textOf, type Pointer } from './library.js';

/** The layout of the SMC's one struct, by macmon and VirtualSMC. */
const STRUCT = { bytes: 80, key: 0, size: 28, type: 32, result: 40, command: 42, value: 48, valueBytes: 32 };
const SELECTOR = 2;
/** Only these two are ever sent, and neither changes anything. */
const COMMANDS = { keyInfo: 9, readKey: 5 };
const NO_SUCH_KEY = 132;
const NOT_READABLE = 133;

export interface SmcKey {
  readonly name: string;
  readonly type: string;
  readonly size: number;
}

export interface Smc {
  /** Undefined if this Mac lacks the key. */
  describe(name: string): Promise<SmcKey | undefined>;
  read(key: SmcKey): Promise<number | undefined>;
  close(): void;
}

/** `flt ` is little-endian; `spXY` and `fpXY` are big-endian, with Y bits of fraction. */
export function decodeSmcValue(type: string, bytes: Buffer): number | undefined {
  const [, sign, fraction] = /^([sf])p[\da-f]([\da-f])$/.exec(type) ?? [];
  const value =
    type === 'flt ' && bytes.length === 4
      ? bytes.readFloatLE()
      : fraction && bytes.length === 2
        ? (sign === 's' ? bytes.readInt16BE() : bytes.readUInt16BE()) / 2 ** parseInt(fraction, 16)
        : undefined;
  return Number.isFinite(value) ? value : undefined;
}

function connect(): number | undefined {
  const { call } = openLibrary('iokit');
  const matching = call<[string], Pointer>('void *IOServiceMatching(const char *)');
  const release = call<[number], number>('int IOObjectRelease(uint32_t)');
  const open = call<[number, number, number, Buffer], number>(
    'int IOServiceOpen(uint32_t, uint32_t, uint32_t, void *)',
  );
  const task = openLibrary('system').call<[], number>('uint32_t mach_task_self()')();
  const openAndRelease = (service: number): number | undefined => {
    const connection = Buffer.alloc(4);
    const status = open(service, task, 0, connection);
    release(service);
    return status === 0 ? connection.readUInt32LE() : undefined;
  };
  // Both searches consume their dictionary.
  const first = call<[number, Pointer], number>('uint32_t IOServiceGetMatchingService(uint32_t, void *)');
  const service = first(0, matching('AppleSMC'));
  let connection = service ? openAndRelease(service) : undefined;
  if (!service || connection) return connection;

  const all = call<[number, Pointer, Buffer], number>('int IOServiceGetMatchingServices(uint32_t, void *, void *)');
  const next = call<[number], number>('uint32_t IOIteratorNext(uint32_t)');
  const nameOf = call<[number, Buffer], number>('int IORegistryEntryGetName(uint32_t, void *)');
  const [found, name] = [Buffer.alloc(4), Buffer.alloc(128)];
  if (all(0, matching('AppleSMC'), found) !== 0) return undefined;
  const iterator = found.readUInt32LE();
  for (let entry: number; !connection && (entry = next(iterator));) {
    if (nameOf(entry, name) === 0 && textOf(name) === 'AppleSMCKeysEndpoint') connection = openAndRelease(entry);
    else release(entry);
  }
  release(iterator);
  return connection;
}

export function openSmc(): Smc {
  const connection = connect();
  if (!connection) throw new Error('this Mac has no SMC that answers, as in a virtual machine');
  const { call, callLater } = openLibrary('iokit');
  const method = callLater<[number, number, Buffer, number, Buffer, Buffer], number>(
    'int IOConnectCallStructMethod(uint32_t, uint32_t, void *, size_t, void *, void *)',
  );
  const disconnect = call<[number], number>('int IOServiceClose(uint32_t)');
  const ask = async (command: keyof typeof COMMANDS, name: string, size: number): Promise<Buffer | undefined> => {
    const [request, reply, replySize] = [Buffer.alloc(STRUCT.bytes), Buffer.alloc(STRUCT.bytes), Buffer.alloc(8)];
    request.writeUInt32LE(Buffer.from(name, 'latin1').readUInt32BE(), STRUCT.key);
    request.writeUInt32LE(size, STRUCT.size);
    request.writeUInt8(COMMANDS[command], STRUCT.command);
    replySize.writeUInt32LE(STRUCT.bytes);
    const status = await method(connection, SELECTOR, request, STRUCT.bytes, reply, replySize);
    const result = reply.readUInt8(STRUCT.result);
    if (status === 0 && (result === NO_SUCH_KEY || result === NOT_READABLE)) return undefined;
    if (status !== 0 || result !== 0)
      throw new Error(`the SMC refused ${name}, with status 0x${(status >>> 0).toString(16)} and result ${result}`);
    return reply;
  };
  return {
    async describe(name) {
      const reply = await ask('keyInfo', name, 0);
      if (!reply) return undefined;
      const size = reply.readUInt32LE(STRUCT.size);
      const type = reply
        .subarray(STRUCT.type, STRUCT.type + 4)
        .reverse()
        .toString('latin1');
      return size <= STRUCT.valueBytes ? { name, type, size } : undefined;
    },
    async read({ name, type, size }) {
      const reply = await ask('readKey', name, size);
      return reply && decodeSmcValue(type, reply.subarray(STRUCT.value, STRUCT.value + size));
    },
    close: () => void disconnect(connection),
  };
}
