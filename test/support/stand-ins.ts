import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { readText, replace, ROOT, scratch } from './files.js';
import { isAlive } from './processes.js';

const PRELUDE = `const config = JSON.parse(require('node:fs').readFileSync(__filename + '.json', 'utf8'));
require('node:fs').appendFileSync(__filename + '.calls', JSON.stringify({ pid: process.pid, uid: process.getuid(), args: process.argv.slice(2) }) + '\\n');`;

/** Makes one of test/stand-ins an executable that notes each call. `set` changes what later calls do. */
export function standIn(source, config = {}, name = source) {
  const path = join(scratch(), name);
  writeFileSync(path, `#!${process.execPath}\n${PRELUDE}\n${readText(ROOT, 'test/stand-ins', `${source}.cjs`)}`, {
    mode: 0o755,
  });
  writeFileSync(`${path}.calls`, '');
  const set = (changes) => replace(`${path}.json`, JSON.stringify(Object.assign(config, changes)));
  set({});
  const calls = (pattern = /(?:)/) =>
    (existsSync(`${path}.calls`) ? readText(`${path}.calls`) : '')
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line))
      .filter(({ args }) => pattern.test(args.join(' ')));
  return { path, set, calls, alive: (pattern = /(?:)/) => calls(pattern).filter(({ pid }) => isAlive(pid)) };
}

/** A program that answers by the first of `replies` whose key its arguments contain. */
export const tool = (name, replies) => standIn('tool', { replies }, name);
