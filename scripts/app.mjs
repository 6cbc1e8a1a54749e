import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { root, version } from './bundle.mjs';
import { carryForMacs } from './native.mjs';
import { pinnedNode } from './pinned-node.mjs';

const { values } = parseArgs({
  options: { dmg: { type: 'boolean' }, out: { type: 'string', default: join(root, 'release') } },
});
const app = resolve(values.out, 'powerexp.app');
const resources = join(app, 'Contents/Resources');
const isMac = process.platform === 'darwin';

rmSync(app, { recursive: true, force: true });
mkdirSync(join(app, 'Contents/MacOS'), { recursive: true });
writeFileSync(
  join(app, 'Contents/Info.plist'),
  readFileSync(join(root, 'packaging/macos/Info.plist'), 'utf8').replaceAll('@VERSION@', version),
);
cpSync(join(root, 'packaging/macos/launcher'), join(app, 'Contents/MacOS/launcher'));
cpSync(join(root, 'dist'), resources, { recursive: true });
for (const path of ['packaging/macos/install.command', 'LICENSE', 'NOTICE'])
  cpSync(join(root, path), join(resources, path.split('/').at(-1)));

carryForMacs(resources);

// On an Intel Mac this one does not start, and the installer looks for the Mac's own.
cpSync(process.env.MAC_NODE ?? pinnedNode('darwin-arm64'), join(resources, 'node'), { dereference: true });
console.log(app);

if (values.dmg) {
  const volume = mkdtempSync(join(tmpdir(), 'powerexp-dmg-'));
  const image = resolve(values.out, `powerexp-${version}-unsigned.dmg`);
  try {
    cpSync(app, join(volume, 'powerexp.app'), { recursive: true });
    symlinkSync('/Applications', join(volume, 'Applications'));
    if (isMac)
      execFileSync('hdiutil', [
        'create',
        '-ov',
        '-format',
        'UDZO',
        '-volname',
        'powerexp',
        '-srcfolder',
        volume,
        image,
      ]);
    else
      execFileSync('genisoimage', ['-quiet', '-V', 'powerexp', '-D', '-r', '-apple', '-no-pad', '-o', image, volume]);
    console.log(image);
  } catch (error) {
    if (error.code !== 'ENOENT') throw error;
    console.error('A disk image needs hdiutil (macOS) or genisoimage; install genisoimage.');
    process.exitCode = 1;
  } finally {
    rmSync(volume, { recursive: true });
  }
}
