import { existsSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { platform } from '../../platform/index.js';
import type { CommandLine } from '../../system/child.js';
import { listDirectory, resolveLink } from '../../system/files.js';
import type { NativePackage } from '../../system/native-package.js';
import { packageFiles } from '../../system/package-files.js';
import type { FileStep } from './plan.js';

const STICKY = 0o1000;

/** Whether only root can replace this file or any directory above it, by its given name and by its real one. */
export function isRootOnly(path: string): boolean {
  const isSafe = (step: string): boolean => {
    const { uid, mode } = statSync(step);
    return (
      uid === 0 &&
      ((mode & 0o022) === 0 || ((mode & STICKY) !== 0 && step !== path)) &&
      (step === '/' || isSafe(dirname(step)))
    );
  };
  const real = resolveLink(path);
  return real !== undefined && isSafe(real) && isSafe(path);
}

/** A program from the system's packages stays put and gets their updates. A version manager's can vanish. */
function stableProgram(path: string): string | undefined {
  if (/^\/(usr|opt|nix)\//.test(path) && isRootOnly(path) && !/\/(\.?nvm|n|fnm|volta|asdf|mise)\//.test(path))
    return path;
  // Homebrew's Node needs the libraries beside it, and its opt link outlives an upgrade.
  const link = path.replace(/\/Cellar\/([^/]+)\/[^/]+\//, '/opt/$1/');
  return link !== path && existsSync(link) ? link : undefined;
}

/** How the service starts powerexp, and the copies that make that independent of where it was installed from. */
export function runtimeIn(
  home: string,
  [program, script]: CommandLine,
  packages: readonly NativePackage[] = [],
): { command: CommandLine; copies: FileStep[] } {
  const stable = stableProgram(program);
  const executable = stable ?? join(home, platform.programFile(script ? 'node' : 'powerexp'));
  const copies: FileStep[] = stable ? [] : [{ kind: 'copy', from: program, path: executable, mode: 0o755 }];
  if (!script) return { command: [executable], copies };
  for (const name of listDirectory(dirname(script)).filter((file) => file.endsWith('.cjs')))
    copies.push({ kind: 'copy', from: join(dirname(script), name), path: join(home, name), mode: 0o644 });
  for (const [name, from] of packages.flatMap((each) => [...packageFiles(each, script)]))
    copies.push({ kind: 'copy', from, path: join(home, name), mode: 0o644 });
  return { command: [executable, join(home, 'powerexp.cjs')], copies };
}
