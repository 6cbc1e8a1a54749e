import type { CommandLine } from '../system/child.js';
import type { Launch } from '../system/foreground.js';

/** CPU seconds since boot. */
export interface CpuTimes {
  readonly busy: number;
  readonly total: number;
}

export interface CpuTimesSource {
  /** Summed over all CPUs. */
  read(): CpuTimes | undefined;
  /** By the number of each CPU that is online. */
  perCpu(): Map<number, CpuTimes>;
  close(): void;
}

export interface CpuIdentity {
  /** The model name, as the system gives it. */
  readonly model: string;
  /** The first processor's fields, by their names in Linux's cpuinfo. Empty on other systems. */
  readonly fields: ReadonlyMap<string, string>;
  /** Undefined where the system does not say. */
  readonly sockets: number | undefined;
  readonly cores: number | undefined;
}

export interface ProcessInfo {
  readonly pid: number;
  readonly parent: number;
  /** With the PID, this identifies a process. On the clock of `ProcessSource.now`. */
  readonly startedAt: number;
  /** As the kernel has it. No argument is ever read. */
  readonly name: string;
  readonly seconds: number;
  /** CPU seconds of the children that it has waited for. */
  readonly childSeconds: number;
  readonly isKernelThread: boolean;
}

export interface ProcessSource {
  /** Calls back when `list` and `read` are up to date: at once on Linux. */
  update(ready: () => void): void;
  now(): number;
  list(): number[];
  read(pid: number): ProcessInfo | undefined;
  executable(pid: number): string | undefined;
  /** Where a name that a user typed can differ from the system's. */
  isSameName?(name: string, typed: string): boolean;
  /** The application that the process is a part of, on a system that has such bundles. */
  application?(pid: number): string | undefined;
}

/** What an application has used since the last scan. Energy is by the system's own model, and 0 where it has none. */
export interface ApplicationUse {
  readonly name: string;
  readonly seconds: number;
  readonly cpuJoules: number;
  readonly gpuJoules: number;
}

export type ApplicationSource = () => ApplicationUse[];

export type SystemName = 'linux' | 'darwin' | 'win32';

/** What differs between operating systems. Nothing outside this folder asks which one it runs on. */
export interface Platform {
  readonly name: SystemName;

  cpuTimes(): CpuTimesSource;
  cpuIdentity(): CpuIdentity;
  processes(): Promise<ProcessSource>;
  /** Where the system keeps its own account by application: that, or why it cannot be read. */
  applications?(): Promise<ApplicationSource | string>;
  /** CPU seconds of the children that this process has waited for, and of theirs. */
  childSeconds(): Promise<number | undefined>;
  /** This process's open descriptors, where the system counts them. */
  openFiles(): number | undefined;
  /** A check for a suspend since its last call. It is told by how many seconds the most overdue timer is late. */
  sleepDetector(): (lateSeconds: number) => boolean;

  /** Where to look for a program, in order. `usualPlaces` are that program's own. */
  programFolders(usualPlaces: readonly string[]): string[];
  programFile(name: string): string;
  /** The command, changed so that it dies with powerexp where the system can see to that. */
  boundToParent(command: CommandLine): Promise<CommandLine>;
  /** Where a user's command cannot always be started as it was typed. */
  launcher?(): Promise<(command: CommandLine) => Launch>;
  /** The program that opens a URL. */
  readonly opener: string;
  readonly serviceManager: 'systemd' | 'launchd' | 'windows';

  /** For what outlives the process. It may not exist yet. */
  stateFolder(): string;
  /** The same for a service of the whole system. */
  serviceStateFolder(): string;
  /** For files that other programs map. */
  sharedMemoryFolder(): string;
}
