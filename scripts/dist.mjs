// Usage: dist.mjs [FOLDER] [--target linux-arm64]... Prints the path of each thing that it builds.
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { execFileSync } from 'node:child_process';
import { parseArgs } from 'node:util';
import { zipSync } from 'fflate';
import { bundle, root, version } from './bundle.mjs';
import { buildExecutable } from './executable.mjs';
import { buildDeb, buildRpm } from './linux-packages.mjs';
import { HERE, NODE_VERSION } from './pinned-node.mjs';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { target: { type: 'string', multiple: true, default: ['here'] } },
});
const release = resolve(positionals[0] ?? join(root, 'release'));
const scratch = mkdtempSync(join(tmpdir(), 'powerexp-dist-'));

function printIfPossible(tool, build) {
  try {
    console.log(build());
  } catch (error) {
    if (error.code !== 'ENOENT' || error.path !== tool) throw error;
    console.error(`One package was left out, since ${tool} is not installed.`);
  }
}

try {
  process.umask(0o022);
  mkdirSync(release, { recursive: true });
  const files = await bundle({ selfContained: true });
  const code = files.get('powerexp.cjs');
  const licences = `${files.get('THIRD-PARTY.txt')}\n## koffi, libsql\n\nMIT; their own texts are inside the executable.\n\n## Node.js v${NODE_VERSION}\n\nMIT and others: https://github.com/nodejs/node/blob/v${NODE_VERSION}/LICENSE\n`;
  writeFileSync(join(release, 'THIRD-PARTY.txt'), licences);
  writeFileSync(join(scratch, 'powerexp.cjs'), code);
  const manPage = execFileSync(process.execPath, [join(scratch, 'powerexp.cjs'), 'man']);
  for (const target of new Set(values.target.map((name) => (name === 'here' ? HERE : name)))) {
    const [os, cpu] = target.split('-');
    const executable = join(
      release,
      os === 'win32' ? 'powerexp.exe' : target === HERE ? 'powerexp' : `powerexp-${target}`,
    );
    await buildExecutable(code, target, executable, scratch);
    console.log(executable);
    if (os === 'linux') {
      printIfPossible('dpkg-deb', () => buildDeb({ executable, licences, manPage }, cpu, release, scratch));
      printIfPossible('rpmbuild', () => buildRpm({ executable, licences, manPage }, cpu, release, scratch));
    } else if (os === 'win32') {
      const zip = join(release, `powerexp-${version}-windows-${cpu}.zip`);
      const texts = Object.fromEntries(
        ['LICENSE', 'NOTICE'].map((name) => [`${name}.txt`, readFileSync(join(root, name))]),
      );
      writeFileSync(
        zip,
        zipSync(
          { 'powerexp.exe': readFileSync(executable), 'THIRD-PARTY.txt': Buffer.from(licences), ...texts },
          { level: 3 },
        ),
      );
      console.log(zip);
    }
  }
} finally {
  rmSync(scratch, { recursive: true });
}
