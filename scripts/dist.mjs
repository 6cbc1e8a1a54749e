import { execFileSync } from 'node:child_process';
import { chmodSync, copyFileSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { inject } from 'postject';
import { bundle, description, root, version } from './bundle.mjs';
import { isSharedNode, nativePackages } from './native.mjs';

if (isSharedNode) {
  console.error(
    `${process.execPath} uses shared libraries and cannot become one executable; use a Node from https://nodejs.org`,
  );
  process.exit(1);
}

const release = resolve(process.argv[2] ?? join(root, 'release'));
const scratch = mkdtempSync(join(tmpdir(), 'powerexp-dist-'));
const run = (program, ...args) => execFileSync(program, args, { cwd: scratch, encoding: 'utf8' }).trim();
const source = (path) => readFileSync(join(root, path), 'utf8');
const isMac = process.platform === 'darwin';

/** A copy of the running Node with the bundle inside. That Node must be an official build, which is static. */
async function buildExecutable(code, path) {
  writeFileSync(join(scratch, 'main.cjs'), code.replace(/^#!.*/, ''));
  const assets = {};
  for (const { name, files } of nativePackages) {
    writeFileSync(join(scratch, name), JSON.stringify([...files.keys()]));
    Object.assign(assets, Object.fromEntries(files), { [name]: name });
  }
  writeFileSync(
    join(scratch, 'sea.json'),
    JSON.stringify({
      main: 'main.cjs',
      output: 'sea.blob',
      disableExperimentalSEAWarning: true,
      useCodeCache: true,
      assets,
    }),
  );
  run(process.execPath, '--experimental-sea-config', 'sea.json');
  rmSync(path, { force: true });
  copyFileSync(process.execPath, path);
  chmodSync(path, 0o755);
  if (isMac) run('codesign', '--remove-signature', path);
  await inject(path, 'NODE_SEA_BLOB', readFileSync(join(scratch, 'sea.blob')), {
    sentinelFuse: 'NODE_SEA_FUSE_fce680ab2cc467b6e072b8b5df1996b2',
    machoSegmentName: 'NODE_SEA',
  });
  if (isMac) run('codesign', '--sign', '-', path);
}

function buildDebianPackage(executable, licences) {
  const architecture = run('dpkg', '--print-architecture');
  const control = [
    'Package: powerexp',
    `Version: ${version}`,
    `Architecture: ${architecture}`,
    `Maintainer: ${process.env.DEBEMAIL ?? 'powerexp maintainers'}`,
    'Section: net',
    'Priority: optional',
    'Depends: libc6 (>= 2.28), libstdc++6, systemd | systemd-sysusers',
    'Suggests: ipmitool, trace-cmd',
    `Description: ${description}`,
    '',
  ];
  const files = {
    'DEBIAN/control': control.join('\n'),
    'DEBIAN/conffiles': '/etc/powerexp/config.yaml\n',
    ...Object.fromEntries(
      ['postinst', 'prerm', 'postrm'].map((name) => [`DEBIAN/${name}`, source(`packaging/debian/${name}`)]),
    ),
    'usr/bin/powerexp': readFileSync(executable),
    'etc/powerexp/config.yaml': source('systemd/config.yaml'),
    'lib/systemd/system/powerexp.service': source('systemd/powerexp.service'),
    'lib/udev/rules.d/60-powerexp.rules': source('systemd/60-powerexp.rules'),
    'usr/lib/sysusers.d/powerexp.conf': source('systemd/sysusers.conf'),
    'usr/share/doc/powerexp/copyright': [source('NOTICE'), source('LICENSE'), licences].join('\n'),
  };
  for (const [name, content] of Object.entries(files)) {
    const path = join(scratch, 'package', name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content, { mode: /^(usr\/bin\/|DEBIAN\/p)/.test(name) ? 0o755 : 0o644 });
  }
  const path = join(release, `powerexp_${version}_${architecture}.deb`);
  run('dpkg-deb', '--root-owner-group', '-Zgzip', '--build', 'package', path);
  return path;
}

try {
  process.umask(0o022);
  mkdirSync(release, { recursive: true });
  const files = await bundle({ selfContained: true });
  const executable = join(release, 'powerexp');
  const licences = `${files.get('THIRD-PARTY.txt')}\n## Node.js ${process.version}\n\nMIT and others: https://github.com/nodejs/node/blob/${process.version}/LICENSE\n`;
  await buildExecutable(files.get('powerexp.cjs'), executable);
  writeFileSync(join(release, 'THIRD-PARTY.txt'), licences);
  console.log(executable);
  if (process.platform === 'linux') console.log(buildDebianPackage(executable, licences));
} finally {
  rmSync(scratch, { recursive: true });
}
