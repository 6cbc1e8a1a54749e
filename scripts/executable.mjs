import { execFileSync } from 'node:child_process';
import { chmodSync, copyFileSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { inject } from 'postject';
import { nativePackagesFor } from './native.mjs';
import { HERE, pinnedNode } from './pinned-node.mjs';

const run = (cwd, program, ...args) => execFileSync(program, args, { cwd, encoding: 'utf8' }).trim();

/** A copy of the pinned Node with the bundle and the native packages inside. */
export async function buildExecutable(code, target, path, scratch) {
  const folder = join(scratch, target);
  mkdirSync(folder);
  const assets = {};
  for (const { name, files } of nativePackagesFor(target, folder)) {
    writeFileSync(join(folder, name), JSON.stringify([...files.keys()]));
    Object.assign(assets, Object.fromEntries(files), { [name]: name });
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
  // The blob's format is that of the Node that writes it.
  run(folder, pinnedNode(), '--experimental-sea-config', 'sea.json');
  rmSync(path, { force: true });
  copyFileSync(pinnedNode(target), path);
  chmodSync(path, 0o755);
  const isMac = target.startsWith('darwin');
  if (isMac) run(folder, 'codesign', '--remove-signature', path);
  await inject(path, 'NODE_SEA_BLOB', readFileSync(join(folder, 'sea.blob')), {
    sentinelFuse: 'NODE_SEA_FUSE_fce680ab2cc467b6e072b8b5df1996b2',
    machoSegmentName: 'NODE_SEA',
  });
  if (isMac) run(folder, 'codesign', '--sign', '-', path);
}
