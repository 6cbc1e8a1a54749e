// Usage: image-files.mjs FOLDER [amd64|arm64]. Lays out what the image adds to its base. It runs nothing of the target's.
import { chmodSync, cpSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { root } from './bundle.mjs';
import { nativePackagesFor } from './native.mjs';
import { pinnedNode } from './pinned-node.mjs';

const [folder, architecture = process.arch] = process.argv.slice(2);
const target = `linux-${architecture.replace('amd64', 'x64')}`;
const [home, bin] = [join(folder, 'usr/lib/powerexp'), join(folder, 'usr/local/bin')];
const scratch = mkdtempSync(join(tmpdir(), 'powerexp-image-'));

process.umask(0o022);
try {
  cpSync(join(root, 'dist'), home, { recursive: true });
  for (const name of ['LICENSE', 'NOTICE']) cpSync(join(root, name), join(home, name));
  for (const { files } of nativePackagesFor(target, scratch))
    for (const [path, from] of files) cpSync(from, join(home, path));
  cpSync(pinnedNode(target), join(bin, 'node'));
  chmodSync(join(bin, 'node'), 0o755);
  symlinkSync('../../lib/powerexp/powerexp.cjs', join(bin, 'powerexp'));
} finally {
  rmSync(scratch, { recursive: true });
}
