import { constants, promises } from 'node:fs';
import { join } from 'node:path';
import type { WorkloadAmount } from '../../monitor/snapshot.js';
import { describeError, UsageError } from '../../system/errors.js';
import { ProblemLog, type Log } from '../../system/log.js';
import { writeAtomically } from '../../system/user-files.js';
import { BackgroundWriter, type Output } from '../output.js';

/** One path step, whatever the VM is called. Different names never share a folder. */
export function folderOf(name: string): string {
  return name.replace(/^\.|[^\w.-]/gu, (character) =>
    [...Buffer.from(character)].map((byte) => `%${byte.toString(16).padStart(2, '0')}`).join(''),
  );
}

/** Writes each VM's watts into a folder of its own, so that a guest can be shown that one and no other. */
export async function createVmFiles(directory: string, log: Log): Promise<Output> {
  try {
    await promises.mkdir(directory, { recursive: true });
    await promises.access(directory, constants.W_OK);
  } catch (error) {
    throw new UsageError(
      `cannot write to ${directory}: ${describeError(error)}; choose another folder with --vm-power-dir`,
    );
  }
  let vms: readonly WorkloadAmount[] = [];
  const writeOne = async ({ name, watts = 0 }: WorkloadAmount): Promise<void> => {
    await promises.mkdir(join(directory, folderOf(name)), { recursive: true });
    await writeAtomically(join(directory, folderOf(name), 'power'), `${watts.toFixed(3)}\n`);
  };
  const write = async (): Promise<void> => {
    const failed = (await Promise.allSettled(vms.map(writeOne))).find((result) => result.status === 'rejected');
    if (failed) throw failed.reason;
  };
  const writer = new BackgroundWriter(
    write,
    new ProblemLog(log, `--vm-power-dir ${directory}`),
    'the guest will see its file go stale',
  );
  return {
    take({ workloads = [] }) {
      // A file that is no longer written goes stale in the guest, which is the truth.
      vms = workloads.filter(({ kind, watts }) => kind === 'vm' && watts !== undefined);
      writer.request();
    },
    close: () => writer.idle(),
  };
}
