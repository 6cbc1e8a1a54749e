import { spawnSync } from 'node:child_process';
import { existsSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { test } from 'vitest';
import { hasCommit } from '../../scripts/released.mjs';
import { findProgram } from '../../src/platform/index.js';
import { hasBuiltInSqlite } from '../../src/store/sqlite.js';
import { readText, ROOT } from './files.js';

export const CORPUS = resolve(ROOT, process.env.CORPUS_DIR ?? '../shared/corpus');

/** `.ci/run` installs the programs of conda-forge in this folder. */
export const CONDA_PYTHON = process.env.CONDA_TOOLS ? join(process.env.CONDA_TOOLS, 'bin/python') : 'python3';

const inNamespace = (...command) =>
  process.platform === 'linux' && spawnSync('unshare', ['-m', ...command]).status === 0;

function loads(name) {
  try {
    return Boolean(createRequire(import.meta.url)(name));
  } catch {
    return false;
  }
}

/** What no package can give a machine. */
const ABILITIES = {
  linux: () => process.platform === 'linux',
  // Node that only pretends to be another system's has no prebuilt package of that system, and another user's id.
  sqlite: () => loads('libsql') || hasBuiltInSqlite(),
  libsql: () => loads('libsql'),
  koffi: () => loads('koffi'),
  release: () => hasCommit(),
  pynvml: () => spawnSync(CONDA_PYTHON, ['-c', 'import pynvml']).status === 0,
  'own-uid': () => statSync(`${ROOT}/dist`).uid === process.getuid?.(),
  root: () => process.getuid?.() === 0,
  namespaces: () => inNamespace('true'),
  tracefs: () => inNamespace('mount', '-t', 'tracefs', 'nodev', '/sys/kernel/tracing'),
  cgroups: () => process.getuid?.() === 0 && existsSync('/sys/fs/cgroup'),
};

function has(need) {
  return need === 'corpus' ? existsSync(CORPUS) : (ABILITIES[need]?.() ?? findProgram(need) !== undefined);
}

/** `test`, for one that needs the corpus, programs or abilities. Without them it says that it skipped; CI on Linux fails. */
export function testWith(...needs) {
  const missing = needs.filter((need) => !has(need));
  if (missing.length === 0) return test;
  return (name) =>
    test(name, ({ skip }) => {
      if (process.env.CI && process.platform === 'linux') throw new Error(`needs ${missing.join(', ')}`);
      skip(`needs ${missing.join(', ')}`);
    });
}

/** One test for each file of a corpus folder whose name matches. */
export function testCorpus(folder, pattern, check, ...needs) {
  const define = testWith('corpus', ...needs);
  if (!has('corpus')) return define(`the corpus of ${folder}`);
  const entries = JSON.parse(readText(CORPUS, folder, 'manifest.json')).filter(({ file }) => pattern.test(file));
  if (entries.length === 0) throw new Error(`no file of ${folder} matches ${pattern}`);
  for (const { file, expected } of entries)
    define(`corpus ${folder}/${file}`, () => check(join(CORPUS, folder, file), expected));
}
