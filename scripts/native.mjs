import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { importSource, root } from './bundle.mjs';

const manifest = join(root, 'package.json');
const { packageFiles } = await importSource('src/system/package-files.ts');

/** Each optional package's files as installed in a folder, by their names under `node_modules`. */
export const nativePackagesAt = (folder) =>
  Object.keys(JSON.parse(readFileSync(manifest, 'utf8')).optionalDependencies).map((name) => ({
    name,
    files: packageFiles(name, join(folder, 'package.json')),
  }));

/** Homebrew's and conda's Node are a small program and its libraries, and cannot be copied or made into one executable. */
export const isSharedNode = [true, 'true'].includes(process.config.variables.node_shared);

/** Puts the packages beside a bundle, with the prebuilt files of both kinds of Mac and of no other system. */
export function carryForMacs(folder) {
  for (const { name, files } of nativePackagesAt(root).filter((each) => each.files.size > 0)) {
    const own = JSON.parse(readFileSync(files.get(`node_modules/${name}/package.json`), 'utf8'));
    const prebuilt = Object.entries(own.optionalDependencies);
    for (const [path, from] of files)
      if (prebuilt.every(([other]) => other.includes('darwin') || !path.startsWith(`node_modules/${other}/`)))
        cpSync(from, join(folder, path));
    for (const [other, version] of prebuilt.filter(([each]) => each.includes('darwin'))) {
      const cwd = join(folder, 'node_modules', other);
      if (existsSync(cwd)) continue;
      mkdirSync(cwd, { recursive: true });
      const options = { cwd, encoding: 'utf8', stdio: 'pipe' };
      const archive = execFileSync(
        'npm',
        ['pack', '--silent', '--prefer-offline', `${other}@${version}`],
        options,
      ).trim();
      execFileSync('tar', ['-xzf', archive, '--strip-components=1'], options);
      rmSync(join(cwd, archive));
    }
  }
}
