import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));

/** The release that benchmarks and upgrade tests compare with. */
export const LAST_RELEASE = 'a6131d9';

/** False in a shallow clone or an archive. */
export const hasCommit = (commit = LAST_RELEASE) =>
  spawnSync('git', ['cat-file', '-e', `${commit}^{commit}`], { cwd: root }).status === 0;

/** The folder of a release, built from its commit. It is kept in the temporary folder for the next time. */
export function releasedFolder(commit = LAST_RELEASE) {
  const folder = join(tmpdir(), `powerexp-release-${commit}`);
  if (existsSync(join(folder, 'dist/powerexp.1')) && existsSync(join(folder, 'node_modules/prom-client')))
    return folder;
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder);
  const archive = execFileSync('git', ['archive', commit], { cwd: root, maxBuffer: 2 ** 28 });
  execFileSync('tar', ['-x'], { cwd: folder, input: archive });
  symlinkSync(join(root, 'node_modules'), join(folder, 'node_modules'));
  execFileSync(process.execPath, ['scripts/build.mjs'], { cwd: folder });
  return folder;
}
