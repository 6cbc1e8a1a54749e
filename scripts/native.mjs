import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { importSource, root } from './bundle.mjs';
import { HERE } from './pinned-node.mjs';

const manifest = join(root, 'package.json');
const { packageFiles } = await importSource('src/system/package-files.ts');

/** Each optional package's files as installed in a folder, by their names under `node_modules`. */
const nativePackagesAt = (folder) =>
  Object.keys(JSON.parse(readFileSync(manifest, 'utf8')).optionalDependencies).map((name) => ({
    name,
    files: packageFiles(name, join(folder, 'package.json')),
  }));

/** The same for any system, without the builds for musl. Another system's are installed in `folder` first. */
export function nativePackagesFor(target, folder) {
  if (target !== HERE) {
    const [os, cpu] = target.split('-');
    const { packages } = JSON.parse(readFileSync(join(root, 'package-lock.json'), 'utf8'));
    const names = nativePackagesAt(root).map(({ name }) => `${name}@${packages[`node_modules/${name}`].version}`);
    const options = ['--silent', '--prefer-offline', '--ignore-scripts', '--no-audit', `--os=${os}`, `--cpu=${cpu}`];
    execFileSync('npm', ['install', '--prefix', folder, ...options, ...names], { cwd: folder });
  }
  return nativePackagesAt(target === HERE ? root : folder).map(({ name, files }) => ({
    name,
    files: new Map([...files].filter(([file]) => !file.includes('musl'))),
  }));
}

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
