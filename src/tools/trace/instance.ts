import {
  closeSync,
  constants,
  existsSync,
  mkdirSync,
  openSync,
  readSync,
  rmdirSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { platform } from '../../platform/index.js';
import { PROCFS } from '../../platform/linux.js';
import { describeError, errorCode, Failure, isDenied, UsageError } from '../../system/errors.js';
import { listDirectory, READ_FLAGS, readAttribute } from '../../system/files.js';
import { sum } from '../../system/values.js';

const PREFIX = 'powerexp-';
const DENIED_FIX =
  'run this with sudo, or give a group of yours the tracer: sudo mount -o remount,gid=GROUP,mode=770 /sys/kernel/tracing && sudo chmod -R g+w /sys/kernel/tracing/instances';

function findTracefs(sysfs: string): string {
  const places = [`${sysfs}/kernel/tracing`, `${sysfs}/kernel/debug/tracing`];
  const root = places.find((place) => existsSync(`${place}/instances`));
  if (root) return root;
  if (platform.name !== 'linux')
    throw new Failure('recording needs Linux; "powerexp trace report" reads traces made elsewhere');
  const mounts = readAttribute(`${PROCFS}/self/mounts`) ?? '';
  if (places.some((place) => mounts.includes(` ${place} tracefs `)))
    throw new Failure(`tracefs is not readable by this user; ${DENIED_FIX}`);
  throw new Failure(`tracefs is not mounted; run "sudo mount -t tracefs nodev ${places[0]}"`);
}

/** The kernel refuses to remove an instance whose files are open, so a live recording is safe from this. */
function removeLeftovers(instances: string): void {
  for (const name of listDirectory(instances)) {
    const pid = new RegExp(`^${PREFIX}(\\d+)$`).exec(name)?.[1];
    const isStarting = Number(pid) !== process.pid && /powerexp/.test(readAttribute(`${PROCFS}/${pid}/cmdline`) ?? '');
    try {
      if (pid && !isStarting) rmdirSync(`${instances}/${name}`);
    } catch {
      // It is in use.
    }
  }
}

/** A trace buffer of our own. Nothing here touches the global tracer. */
export class Instance {
  private readonly directory: string;
  private readonly descriptors = new Map<string, number>();
  private readonly buffer = Buffer.allocUnsafe(65_536);
  private readonly onExit = (): void => this.remove();

  constructor(sysfs: string) {
    const instances = `${findTracefs(sysfs)}/instances`;
    removeLeftovers(instances);
    this.directory = `${instances}/${PREFIX}${process.pid}`;
    try {
      mkdirSync(this.directory);
    } catch (error) {
      throw new Failure(
        `cannot create a trace instance in ${instances}: ${describeError(error)}${isDenied(error) || errorCode(error) === 'EPERM' ? `; ${DENIED_FIX}` : ''}`,
      );
    }
    process.on('exit', this.onExit);
    this.set('tracing_on', '0');
    this.open('trace_pipe', READ_FLAGS);
    this.open('trace_marker', constants.O_WRONLY);
    // If we are killed, the kernel closes this file, and that stops the tracing and frees the buffer.
    this.set('options/disable_on_free', '1');
    this.open('free_buffer', constants.O_WRONLY);
    // Unlike the default clock, this one agrees between CPUs.
    if (readAttribute(`${this.directory}/trace_clock`)?.includes('mono')) this.set('trace_clock', 'mono');
  }

  set(file: string, value: string): void {
    try {
      writeFileSync(`${this.directory}/${file}`, value);
    } catch (error) {
      throw new Failure(
        `cannot set ${file} to ${value}: ${describeError(error)}${errorCode(error) === 'ENOMEM' ? '; give a smaller --buffer-size' : ''}`,
      );
    }
  }

  /** Takes `event`, `system:event` or a whole system. False if this kernel has no such thing. */
  enable(name: string): boolean {
    if (!/^[\w-]+([:/]\w+)?$/.test(name))
      throw new UsageError(`-e: expected an event such as irq_handler_entry or irq:softirq_entry, got "${name}"`);
    const systems = listDirectory(`${this.directory}/events`);
    const files = [name.replace(':', '/'), ...systems.map((system) => `${system}/${name}`)].map(
      (path) => `events/${path}/enable`,
    );
    const found = files.find((file) => existsSync(`${this.directory}/${file}`));
    if (found) this.set(found, '1');
    return found !== undefined;
  }

  mark(text: string): void {
    writeSync(this.descriptors.get('trace_marker') ?? -1, text);
  }

  /** The next piece of text, valid until the next call; empty once the buffer has been read out. */
  read(): Buffer {
    let size = 0;
    try {
      // The kernel gives a page at most, and ends each on a whole line.
      for (let last = 1; last > 0 && size <= this.buffer.length - 16_384; size += last)
        last = readSync(this.descriptors.get('trace_pipe') ?? -1, this.buffer, size, this.buffer.length - size, null);
    } catch (error) {
      if (errorCode(error) !== 'EAGAIN') throw error;
    }
    return this.buffer.subarray(0, size);
  }

  lostEvents(): number {
    const stats = listDirectory(`${this.directory}/per_cpu`)
      .map((cpu) => readAttribute(`${this.directory}/per_cpu/${cpu}/stats`))
      .join('\n');
    return sum(
      [...stats.matchAll(/^(?:overrun|commit overrun|dropped events): (\d+)/gm)].map(([, count]) => Number(count)),
    );
  }

  remove(): void {
    process.off('exit', this.onExit);
    this.descriptors.forEach((descriptor) => closeSync(descriptor));
    this.descriptors.clear();
    rmdirSync(this.directory);
  }

  private open(file: string, flags: number): void {
    this.descriptors.set(file, openSync(`${this.directory}/${file}`, flags));
  }
}
