import { statSync } from 'node:fs';
import { win32 } from 'node:path';
import type { CommandLine } from '../../system/child.js';
import { UsageError } from '../../system/errors.js';
import type { Launch } from '../../system/foreground.js';
import { inSystemFolder } from '../system-folder.js';

/**
 * One argument for cmd, which a batch file can hand on with `%*`. Inside quotes only `"` and `%` mean anything. A quote is
 * doubled, and a percent sign is followed by an expansion to nothing, so that no two of them enclose a name.
 */
export function quoteForCmd(word: string): string {
  if (/[\r\n\0]/.test(word)) throw new UsageError('a .cmd or .bat file cannot be given an argument with a line break');
  if (/^[\w+./:@\\-]+$/.test(word) && !word.endsWith('\\')) return word;
  return `"${word.replace(/(\\*)("|$)/g, (_, slashes: string, quote: string) => slashes + slashes + quote + quote).replaceAll('%', '%%cd:~,%')}"`;
}

/** By its path, or in `PATH`. */
function resolveProgram(program: string): string | undefined {
  const endings = [...(/\.(exe|com|cmd|bat)$/i.test(program) ? [''] : []), '.com', '.exe', '.bat', '.cmd'];
  const folders = /[\\/]/.test(program)
    ? ['.']
    : (process.env.PATH ?? '')
        .replaceAll('"', '')
        .split(';')
        .filter((folder) => win32.isAbsolute(folder));
  return folders
    .flatMap((folder) => endings.map((ending) => win32.resolve(folder, program + ending)))
    .find((path) => statSync(path, { throwIfNoEntry: false })?.isFile());
}

export function launchOf([typed, ...args]: CommandLine): Launch {
  // The working folder comes last, so that nothing there can stand in for a program in PATH.
  const program = resolveProgram(typed) ?? resolveProgram(`.\\${typed}`) ?? typed;
  if (!/\.(cmd|bat)[. ]*$/i.test(program)) return { command: [program, ...args] };
  const line = [program, ...args].map(quoteForCmd).join(' ');
  return { command: [inSystemFolder('cmd.exe'), '/e:on', '/v:off', '/d', '/s', '/c', `"${line}"`], isVerbatim: true };
}
