import type { Settings } from '../../config/schema.js';
import type { CommandLine } from '../../system/child.js';
import type { NativePackage } from '../../system/native-package.js';

/** A file that install puts in place. `asRoot` marks what a LaunchAgent's user can only do through sudo. */
export type FileStep = { readonly path: string; readonly mode: number; readonly asRoot?: boolean } & (
  | { readonly kind: 'write'; readonly content: string; readonly checkWith?: CommandLine }
  | { readonly kind: 'copy'; readonly from: string }
);

export type Step =
  | FileStep
  | { readonly kind: 'remove'; readonly path: string; readonly asRoot?: boolean }
  /** It fails if the folder is there already. */
  | { readonly kind: 'makeDirectory'; readonly path: string }
  /** Only if it is empty. */
  | { readonly kind: 'removeDirectory'; readonly path: string }
  | {
      readonly kind: 'run';
      readonly command: CommandLine;
      readonly mayFail?: boolean;
      /** It is not run if this succeeds. */
      readonly unless?: CommandLine;
      /** Added to its failure. */
      readonly advice?: string;
    };

export const run = (...command: CommandLine): Step => ({ kind: 'run', command });
export const attempt = (...command: CommandLine): Step => ({ kind: 'run', command, mayFail: true });
export const textFile = (path: string, content: string): FileStep => ({ kind: 'write', path, content, mode: 0o644 });

export interface Installation {
  readonly settings: Settings;
  /** What the service runs. */
  readonly command: CommandLine;
  readonly allowIpmi: boolean;
  readonly allowedDevices: readonly string[];
  /** Only the files change: the service is neither enabled nor started. */
  readonly keepsState?: boolean;
  /** Whether the install before this one added the file. */
  hadFile(this: void, path: string): boolean;
}

/** One way of running a service: systemd, a LaunchAgent, a LaunchDaemon or Windows's. */
export interface Manager {
  readonly needsRoot: boolean;
  readonly configFile: string;
  /** A package needs that file, so it is emptied and not removed. */
  readonly keepsConfig?: boolean;
  /** For the copy of the program and the record of what was installed. */
  readonly home: string;
  /** For the store, unless the user names a file. */
  readonly stateFolder: string;
  /** How a person reads the service's log. */
  readonly logHint: string;
  /** The one file that is removed through sudo. */
  readonly privilegedFile?: string;
  /** What the service needs beside the bundle on this system. */
  readonly nativePackages?: readonly NativePackage[];
  /** For a service that listens beyond this machine. */
  firewallAdvice?(port: number): string;
  hasAccount(): Promise<boolean>;
  beforeFiles?(isInstalled: boolean): Promise<Step[]>;
  files(installation: Installation): FileStep[] | Promise<FileStep[]>;
  activate(installation: Installation, hasAccount: boolean): Promise<Step[]>;
  /** Before the files go, and after. */
  deactivate(createdAccount: boolean, settings: Settings | undefined): { before: Step[]; after: Step[] };
  readonly start: readonly Step[];
  readonly stop: readonly Step[];
  readonly restart: readonly Step[];
  isRunning(): Promise<boolean>;
  /** Its last words, if it has failed. */
  failure?(): Promise<string | undefined>;
}
