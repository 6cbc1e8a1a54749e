import {
  chmodSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, relative, resolve } from 'node:path';
import { onTestFinished } from 'vitest';

export const ROOT = resolve(import.meta.dirname, '../..');
export const fixture = (name) => join(ROOT, 'fixtures', name);
export const readText = (...path) => readFileSync(join(...path), 'utf8');

/** A folder that lasts as long as the test. Other users may enter it. */
export function scratch() {
  const directory = mkdtempSync(join(tmpdir(), 'powerexp-test-'));
  chmodSync(directory, 0o755);
  onTestFinished(() => rmSync(directory, { recursive: true, force: true, maxRetries: 5 }));
  return directory;
}

/** Each entry is a file's content, a folder's entries, or `link(path from the root)`. */
export function tree(entries, root = scratch(), prefix = '') {
  for (const [name, content] of Object.entries(entries)) {
    const path = join(root, prefix, name);
    mkdirSync(dirname(path), { recursive: true });
    if (typeof content === 'function') symlinkSync(relative(dirname(path), join(root, content())), path);
    else if (Buffer.isBuffer(content)) writeFileSync(path, content);
    else if (typeof content === 'object') tree(content, root, join(prefix, name));
    else writeFileSync(path, `${content}\n`);
  }
  return root;
}

export const link = (target) => () => target;

export function saved(content, name = 'file') {
  const path = join(scratch(), name);
  writeFileSync(path, content);
  return path;
}

export function replace(path, content) {
  writeFileSync(`${path}.new`, String(content));
  renameSync(`${path}.new`, path);
}

/** One text as people's editors and shells save it. */
export function savedForms(text) {
  const crlf = text.replaceAll('\n', '\r\n');
  return {
    bom: Buffer.from(`\uFEFF${text}`),
    crlf: Buffer.from(crlf),
    utf16le: Buffer.from(`\uFEFF${crlf}`, 'utf16le'),
    utf16be: Buffer.from(`\uFEFF${text}`, 'utf16le').swap16(),
    blankLines: Buffer.from(`\n${text}\n\n`),
  };
}
