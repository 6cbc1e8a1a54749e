import { execFileSync } from 'node:child_process';
import { chmodSync, copyFileSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { inject } from 'postject';
import { root } from './bundle.mjs';
import { isSharedNode, nativePackagesAt } from './native.mjs';

export const HERE = `${process.platform}-${process.arch}`;

const run = (cwd, program, ...args) => execFileSync(program, args, { cwd, encoding: 'utf8' }).trim();

/** Another system's Node, of this one's version since the blob's format is that version's, and its native packages. */
function fetchFor(target, folder) {
  const [os, cpu] = target.split('-');
  const node = `node-${os.replace('win32', 'win')}-${cpu}`;
  const { packages } = JSON.parse(readFileSync(join(root, 'package-lock.json'), 'utf8'));
  const natives = nativePackagesAt(root).map(({ name }) => `${name}@${packages[`node_modules/${name}`].version}`);
  const npm = ['npm', '--silent', '--prefer-offline', '--prefix', folder];
  run(folder, ...npm, 'install', '--ignore-scripts', '--no-audit', `--os=${os}`, `--cpu=${cpu}`, ...natives);
  run(folder, 'tar', '-xzf', run(folder, ...npm, 'pack', `${node}@${process.versions.node}`));
  return { node: join(folder, 'package/bin', os === 'win32' ? 'node.exe' : 'node'), packagesIn: folder };
}

/** A copy of an official Node with the bundle and the native packages inside. */
export async function buildExecutable(code, target, path, scratch) {
  if (isSharedNode && target === HERE)
    throw new Error(
      `${process.execPath} uses shared libraries and cannot become one executable; use a Node from https://nodejs.org`,
    );
  const folder = join(scratch, target);
  mkdirSync(folder);
  const { node, packagesIn } =
    target === HERE ? { node: process.execPath, packagesIn: root } : fetchFor(target, folder);
  const assets = {};
  for (const { name, files } of nativePackagesAt(packagesIn)) {
    const kept = [...files].filter(([file]) => !file.includes('musl'));
    writeFileSync(join(folder, name), JSON.stringify(kept.map(([file]) => file)));
    Object.assign(assets, Object.fromEntries(kept), { [name]: name });
  }
  writeFileSync(join(folder, 'main.cjs'), code.replace(/^#!.*/, ''));
  const config = {
    main: 'main.cjs',
    output: 'sea.blob',
    disableExperimentalSEAWarning: true,
    useCodeCache: target === HERE,
    assets,
  };
  writeFileSync(join(folder, 'sea.json'), JSON.stringify(config));
  run(folder, process.execPath, '--experimental-sea-config', 'sea.json');
  rmSync(path, { force: true });
  copyFileSync(node, path);
  chmodSync(path, 0o755);
  const isMac = target.startsWith('darwin');
  if (isMac) run(folder, 'codesign', '--remove-signature', path);
  await inject(path, 'NODE_SEA_BLOB', readFileSync(join(folder, 'sea.blob')), {
    sentinelFuse: 'NODE_SEA_FUSE_fce680ab2cc467b6e072b8b5df1996b2',
    machoSegmentName: 'NODE_SEA',
  });
  if (isMac) run(folder, 'codesign', '--sign', '-', path);
}
