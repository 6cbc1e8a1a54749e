import { constants, promises } from 'node:fs';
import type { FileHandle } from 'node:fs/promises';
import { join } from 'node:path';
import { platform } from '../../platform/index.js';
import { componentWatts, type Sample } from '../../monitor/snapshot.js';
import { describeError, UsageError } from '../../system/errors.js';
import { ProblemLog, type Log } from '../../system/log.js';
import { BackgroundWriter, type Output } from '../output.js';

const SLOTS = 5;
const HEAD_BYTES = 8;
const SLOT_BYTES = 5 * 8;
const FILE_BYTES = HEAD_BYTES + SLOTS * SLOT_BYTES;

/** What a bare `--ring-buffer` stands for. */
export function defaultRingPath(): string {
  return join(platform.sharedMemoryFolder(), 'powerexp-ring');
}

function doubles(values: readonly (number | undefined)[]): Buffer {
  const bytes = Buffer.alloc(8 * values.length);
  values.forEach((value, index) => bytes.writeDoubleLE(value ?? NaN, 8 * index));
  return bytes;
}

/** The folder is open to everyone, so a file that is already there is used only if it is plainly ours. */
async function openRing(path: string): Promise<{ file: FileHandle; head: bigint }> {
  const file = await promises.open(
    path,
    constants.O_RDWR | constants.O_CREAT | constants.O_NOFOLLOW | constants.O_NONBLOCK,
    0o644,
  );
  try {
    const stats = await file.stat();
    const isOurs = stats.isFile() && stats.nlink === 1 && stats.uid === (process.geteuid?.() ?? stats.uid);
    if (!isOurs || (stats.size !== 0 && stats.size !== FILE_BYTES))
      throw new Error('something other than a ring buffer of this user is there');
    if (stats.size === 0)
      await file.write(
        Buffer.concat([Buffer.alloc(HEAD_BYTES), doubles(Array<undefined>(SLOTS * 5).fill(undefined))]),
        0,
        FILE_BYTES,
        0,
      );
    // The head goes on from where it was, so that a reader never sees it fall.
    return { file, head: (await file.read(Buffer.alloc(HEAD_BYTES), 0, HEAD_BYTES, 0)).buffer.readBigUInt64LE() };
  } catch (error) {
    await file.close();
    throw error;
  }
}

export async function createRingBuffer(path: string, log: Log): Promise<Output> {
  const ring = await openRing(path).catch((error: unknown) => {
    throw new UsageError(
      `cannot use ${path} as the ring buffer: ${describeError(error)}; remove it or choose another path`,
    );
  });
  let slot = doubles([]);
  const write = async (): Promise<void> => {
    await ring.file.write(slot, 0, SLOT_BYTES, HEAD_BYTES + Number(ring.head % BigInt(SLOTS)) * SLOT_BYTES);
    // The head moves only once its slot is whole.
    const head = Buffer.alloc(HEAD_BYTES);
    head.writeBigUInt64LE(BigInt.asUintN(64, ++ring.head));
    await ring.file.write(head, 0, HEAD_BYTES, 0);
  };
  const writer = new BackgroundWriter(write, new ProblemLog(log, `--ring-buffer ${path}`), 'check the file system');
  return {
    take(sample: Sample) {
      const usage = sample.cpuUsage === undefined ? undefined : sample.cpuUsage * 100;
      slot = doubles([
        componentWatts(sample, 'cpu'),
        componentWatts(sample, 'gpu'),
        sample.host.watts,
        usage,
        sample.targets?.[0]?.watts,
      ]);
      writer.request();
    },
    close: () => writer.idle().then(() => ring.file.close()),
  };
}
