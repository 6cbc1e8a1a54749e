import { openLibrary, wideText } from './library.js';

export interface EmiDevice {
  /** In the order of the measurement. A channel in an unknown unit has no name. */
  readonly channels: readonly (string | undefined)[];
  /** Each channel's picowatt-hours, and its time in 100 ns. */
  measure(): { energy: bigint; time: bigint }[] | undefined;
  close(): void;
}

const INTERFACE = Buffer.from('4483bd45d67ecf49a440c276c933b053', 'hex');
const CODES = { version: 0x224000, metadataSize: 0x224004, metadata: 0x224008, measurement: 0x22400c };
const PRESENT_INTERFACES = 0x12;
const OPEN = { read: 0x80000000, shared: 3, existing: 3 };
const INVALID = -1;
const METADATA_LIMIT = 2 ** 20;
const PICOWATT_HOURS = 0;

/** Version 2's channels follow each other with no padding. */
export function parseEmiMetadata(version: number, data: Buffer): (string | undefined)[] {
  const channel = (unitAt: number, sizeAt: number): string | undefined =>
    data.readUInt32LE(unitAt) === PICOWATT_HOURS ? wideText(data, sizeAt + 2, data.readUInt16LE(sizeAt)) : undefined;
  if (version === 1) return data.length >= 72 ? [channel(0, 70)] : [];
  const names: (string | undefined)[] = [];
  const count = version === 2 && data.length >= 68 ? data.readUInt16LE(66) : 0;
  for (let at = 68; names.length < count && at + 6 <= data.length; at += 6 + data.readUInt16LE(at + 4))
    names.push(channel(at, at + 4));
  return names.length === count ? names : [];
}

function devicePaths(): string[] {
  const call = openLibrary('setupapi');
  const list = call<[Buffer, null, null, number], number>(
    'intptr_t SetupDiGetClassDevsW(void *, void *, void *, uint32_t)',
  );
  const next = call<[number, null, Buffer, number, Buffer], number>(
    'int SetupDiEnumDeviceInterfaces(intptr_t, void *, void *, uint32_t, void *)',
  );
  const detailOf = call<[number, Buffer, Buffer, number, null, null], number>(
    'int SetupDiGetDeviceInterfaceDetailW(intptr_t, void *, void *, uint32_t, void *, void *)',
  );
  const set = list(INTERFACE, null, null, PRESENT_INTERFACES);
  if (set === INVALID) return [];
  const [entry, detail, paths] = [Buffer.alloc(32), Buffer.alloc(4096), [] as string[]];
  // Each begins with its struct's size, though the path starts at byte 4.
  entry.writeUInt32LE(32);
  detail.writeUInt32LE(8);
  for (let index = 0; next(set, null, INTERFACE, index, entry); index++)
    if (detailOf(set, entry, detail, detail.length, null, null)) paths.push(wideText(detail, 4, detail.length - 4));
  call<[number], number>('int SetupDiDestroyDeviceInfoList(intptr_t)')(set);
  return paths;
}

/** Every device, since AMD has one for each core. `unopened` counts those that refused. */
export function openEmiDevices(): { devices: EmiDevice[]; unopened: number } {
  const call = openLibrary('kernel32');
  const open = call<[string, number, number, null, number, 0, null], number>(
    'intptr_t CreateFileW(str16, uint32_t, uint32_t, void *, uint32_t, uint32_t, void *)',
  );
  const control = call<[number, number, null, 0, Buffer, number, Buffer, null], number>(
    'int DeviceIoControl(intptr_t, uint32_t, void *, uint32_t, void *, uint32_t, void *, void *)',
  );
  const close = call<[number], number>('int CloseHandle(intptr_t)');
  const paths = devicePaths();
  const devices = paths.flatMap((path): EmiDevice[] => {
    const handle = open(path, OPEN.read, OPEN.shared, null, OPEN.existing, 0, null);
    if (handle === INVALID) return [];
    const ask = (code: number, bytes: number): Buffer | undefined => {
      const output = Buffer.alloc(bytes);
      return control(handle, code, null, 0, output, bytes, Buffer.alloc(4), null) ? output : undefined;
    };
    const metadata = ask(CODES.metadata, Math.min(METADATA_LIMIT, ask(CODES.metadataSize, 4)?.readUInt32LE() ?? 0));
    const channels = metadata ? parseEmiMetadata(ask(CODES.version, 2)?.readUInt16LE() ?? 0, metadata) : [];
    const measure: EmiDevice['measure'] = () => {
      const data = ask(CODES.measurement, 16 * channels.length);
      return (
        data &&
        channels.map((_, index) => ({
          energy: data.readBigUInt64LE(16 * index),
          time: data.readBigUInt64LE(16 * index + 8),
        }))
      );
    };
    return [{ channels, measure, close: () => void close(handle) }];
  });
  return { devices, unopened: paths.length - devices.length };
}
