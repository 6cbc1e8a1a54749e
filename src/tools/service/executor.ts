import { spawnSync } from 'node:child_process';
import {
  chmodSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  renameSync,
  rmdirSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { findProgram } from '../../platform/index.js';
import { UNIX_PROGRAM_FOLDERS } from '../../platform/portable.js';
import { quoteCommand, type CommandLine } from '../../system/child.js';
import { describeError, errorCode, Failure } from '../../system/errors.js';
import { listDirectory } from '../../system/files.js';
import type { FileStep, Step } from './plan.js';

const PROGRAM_FILE = /[/\\](node_modules([/\\].*)?|[^/\\]+\.cjs)$/;

/** Windows locks these while they run, and a service's process ends a moment after it has reported its stop. */
const LOCKED_FILE = /\.(exe|dll|node)$/i;
const LOCK_WAIT = { tries: 100, milliseconds: 100 };

/** Never from the user's PATH: these run as root. */
export function systemProgram(name: string): string {
  return (
    UNIX_PROGRAM_FOLDERS.map((directory) => findProgram(name, join(directory, name))).find(Boolean) ??
    `/usr/bin/${name}`
  );
}

function execute([program, ...args]: CommandLine, mayFail = false, advice?: string): void {
  const { status, error, stdout } = spawnSync(program, args, { stdio: mayFail ? 'ignore' : ['inherit', 'pipe', 2] });
  if (status === 0 || mayFail) return;
  // Windows's tools give their errors there.
  if (!error) process.stderr.write(stdout);
  throw new Failure(
    `"${quoteCommand([program, ...args])}" ${error ? `could not run: ${describeError(error)}` : `failed with status ${status}`}${advice ? `; ${advice}` : ''}`,
  );
}

const succeeds = ([program, ...args]: CommandLine): boolean =>
  spawnSync(program, args, { stdio: 'ignore' }).status === 0;

/** Carries out steps, or with `dryRun` only prints them. Under another root, files are written and no command runs. */
export class Executor {
  constructor(
    private readonly root: string | undefined,
    private readonly dryRun: boolean,
    private readonly say: (text: string) => void,
    private readonly showsFiles = false,
  ) {}

  get isLive(): boolean {
    return this.root === undefined && !this.dryRun;
  }

  locate(path: string): string {
    return this.root === undefined ? path : join(this.root, path.replace(/^\w:/, ''));
  }

  /** The directories that writing these files would make, deepest first. */
  missingDirectories(files: readonly FileStep[]): string[] {
    const missing = new Set<string>();
    for (const { path } of files)
      for (let step = dirname(path); step !== dirname(step) && !existsSync(this.locate(step)); step = dirname(step))
        missing.add(step);
    return [...missing].sort().reverse();
  }

  apply(steps: readonly Step[]): void {
    const copies = this.showsFiles ? [] : steps.filter((step) => step.kind !== 'run' && PROGRAM_FILE.test(step.path));
    for (const step of steps) {
      const alike = copies.filter(({ kind }) => kind === step.kind);
      if (step.kind === 'run' || !alike.includes(step)) this.say(this.describe(step));
      else if (step === alike[0])
        this.say(
          `${step.kind === 'copy' ? 'copy' : 'remove'} ${alike.length} of the program's ${step.kind === 'removeDirectory' ? 'folders' : 'files'} ${step.kind === 'copy' ? 'to' : 'from'} ${this.locate(step.path).replace(PROGRAM_FILE, '')}`,
        );
      try {
        if (!this.dryRun) this.performOnceUnlocked(step);
      } catch (error) {
        throw error instanceof Failure || step.kind === 'run'
          ? error
          : new Failure(`cannot change ${this.locate(step.path)}: ${describeError(error)}`);
      }
    }
  }

  private describe(step: Step): string {
    if (step.kind === 'run')
      return `${this.root === undefined || this.dryRun ? 'run' : 'skip'} ${quoteCommand(step.command)}`;
    const path = this.locate(step.path);
    if (step.kind === 'makeDirectory') return `make ${path}`;
    if (step.kind === 'copy') return `copy ${step.from} to ${path}`;
    if (step.kind !== 'write') return `remove ${path}${step.kind === 'removeDirectory' ? ', if it is empty' : ''}`;
    const line = `write ${path} (mode ${step.mode.toString(8)}${step.checkWith ? `, once "${quoteCommand(step.checkWith)}" accepts it` : ''})`;
    return this.showsFiles ? `${line}\n${step.content.replace(/^(?=.)/gm, '    ')}` : line;
  }

  private performOnceUnlocked(step: Step): void {
    for (let tries = 1; ; tries++) {
      try {
        return this.perform(step);
      } catch (error) {
        const mayBeLocked =
          step.kind !== 'run' && LOCKED_FILE.test(step.path) && /^(EPERM|EBUSY)$/.test(errorCode(error) ?? '');
        if (!mayBeLocked || tries === LOCK_WAIT.tries) throw error;
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, LOCK_WAIT.milliseconds);
      }
    }
  }

  private perform(step: Step): void {
    if (step.kind === 'run') {
      if (this.root === undefined && !(step.unless && succeeds(step.unless)))
        execute(step.command, step.mayFail, step.advice);
      return;
    }
    const path = this.locate(step.path);
    if (step.kind === 'makeDirectory') return void mkdirSync(path, { recursive: this.root !== undefined });
    if (step.kind === 'removeDirectory')
      return existsSync(path) && listDirectory(path).length === 0 ? rmdirSync(path) : undefined;
    const sudo =
      step.asRoot && this.root === undefined && process.geteuid?.() !== 0 ? systemProgram('sudo') : undefined;
    if (step.kind === 'remove')
      return sudo ? execute([sudo, systemProgram('rm'), '-f', path]) : rmSync(path, { force: true });
    // sudo, systemd and launchd all pass over a name like this one.
    const staged = join(dirname(path), `.${basename(path)}.new`);
    const content = step.kind === 'write' ? step.content : readFileSync(step.from);
    const check = step.kind === 'write' && step.checkWith ? ([...step.checkWith, staged] as const) : undefined;
    if (sudo) return this.writeThroughSudo(sudo, content, step.mode, staged, path, check);
    mkdirSync(dirname(path), { recursive: true });
    try {
      rmSync(staged, { force: true });
      writeFileSync(staged, content, { mode: step.mode, flag: 'wx' });
      chmodSync(staged, step.mode);
      if (check) execute(check);
      renameSync(staged, path);
    } finally {
      rmSync(staged, { force: true });
    }
  }

  /** The check is made on root's copy, which the user can no longer change. */
  private writeThroughSudo(
    sudo: string,
    content: string | Buffer,
    mode: number,
    staged: string,
    path: string,
    check: CommandLine | undefined,
  ): void {
    const scratch = mkdtempSync(join(tmpdir(), 'powerexp-'));
    try {
      writeFileSync(join(scratch, 'file'), content);
      execute([
        sudo,
        systemProgram('install'),
        '-o',
        '0',
        '-g',
        '0',
        '-m',
        mode.toString(8),
        join(scratch, 'file'),
        staged,
      ]);
      if (check) execute([sudo, ...check]);
      execute([sudo, systemProgram('mv'), '-f', staged, path]);
    } catch (error) {
      execute([sudo, '-n', systemProgram('rm'), '-f', staged], true);
      throw error;
    } finally {
      rmSync(scratch, { recursive: true });
    }
  }
}
