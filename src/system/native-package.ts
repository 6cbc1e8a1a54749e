import { mkdirSync, mkdtempSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { describeError, errorCode, Failure } from './errors.js';
import { listDirectory } from './files.js';

/** Prebuilt and optional. They cannot be bundled, and each loads only for the feature that needs it. */
export type NativePackage = 'koffi' | 'libsql';

const loaded = new Map<NativePackage, unknown>();
const load = createRequire(__filename);

const PREFIX = 'powerexp-native-';
const IN_USE_MS = 60_000;

function remove(folder: string): boolean {
  try {
    rmSync(folder, { recursive: true, force: true });
    return true;
  } catch {
    return false;
  }
}

/** Windows keeps a library that is loaded, so each run removes those of the runs that have ended. */
function removeEarlier(): void {
  for (const folder of listDirectory(tmpdir())
    .filter((name) => name.startsWith(PREFIX))
    .map((name) => join(tmpdir(), name)))
    if (Date.now() - (statSync(folder, { throwIfNoEntry: false })?.birthtimeMs ?? Infinity) > IN_USE_MS) remove(folder);
}

/** A single executable holds the package as assets. The system loads only real files, so they exist for a moment. */
function fromAssets(name: NativePackage): unknown {
  const sea = load('node:sea') as typeof import('node:sea');
  const folder = mkdtempSync(join(tmpdir(), PREFIX));
  try {
    for (const file of JSON.parse(sea.getAsset(name, 'utf8')) as string[]) {
      mkdirSync(dirname(join(folder, file)), { recursive: true });
      writeFileSync(join(folder, file), new Uint8Array(sea.getAsset(file)));
    }
    return createRequire(join(folder, 'index.cjs'))(name);
  } finally {
    if (!remove(folder)) removeEarlier();
  }
}

export const QUARANTINE_FIX = 'remove the mark of the download with "xattr -dr com.apple.quarantine powerexp.app"';

function fixFor(error: unknown): string {
  if (/system policy|code signature|quarantine/i.test(describeError(error))) return QUARANTINE_FIX;
  if (errorCode(error) === 'ERR_DLOPEN_FAILED')
    return `on Windows, install Microsoft's Visual C++ Redistributable; on a Mac, ${QUARANTINE_FIX}`;
  return 'install powerexp again without --omit=optional';
}

export function loadNative(name: NativePackage): unknown {
  try {
    if (!loaded.has(name)) loaded.set(name, SELF_CONTAINED ? fromAssets(name) : load(name));
    return loaded.get(name);
  } catch (error) {
    const cause = describeError(error).split(/[\r\n\uFFFD]/)[0];
    throw new Failure(`the optional package ${name} does not load (${cause}); ${fixFor(error)}`);
  }
}
