// Usage: release.mjs build|publish [--out FOLDER] [--base IMAGE] [--dry-run]
// The owner and the registry come from the repository that runs it: GITHUB_REPOSITORY, GITHUB_SERVER_URL and, to
// choose another registry, REGISTRY. GITHUB_REF_NAME is the tag.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { parseDocument } from 'yaml';
import { root, version } from './bundle.mjs';
import { HERE } from './pinned-node.mjs';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    out: { type: 'string', default: join(root, 'release') },
    base: { type: 'string' },
    'dry-run': { type: 'boolean' },
  },
});
const { GITHUB_REPOSITORY: repository, GITHUB_REF_NAME: tag, GITHUB_SERVER_URL: server, REGISTRY } = process.env;

function fail(message) {
  console.error(`release: ${message}`);
  process.exit(2);
}

if (!repository || !server) fail('set GITHUB_REPOSITORY to OWNER/NAME, and GITHUB_SERVER_URL');
if (tag !== `v${version}`) fail(`the tag is ${tag}, and package.json has ${version}; tag the commit as v${version}`);

const { host } = new URL(server);
const registry = REGISTRY || (host === 'github.com' ? 'ghcr.io' : `containers.${host}`);
const image = `${registry}/${repository}`.toLowerCase();
const out = resolve(values.out);
const [assets, imageLayout] = [join(out, 'assets'), join(out, 'image')];
const [chart, tarball] = [`powerexp-chart-${version}.tgz`, `powerexp-${version}.tgz`].map((name) => join(assets, name));
const isPrerelease = version.includes('-');

const run = (program, ...args) => execFileSync(program, args, { cwd: root, stdio: ['ignore', 2, 2] });
const script = (name, ...args) => run(process.execPath, join(root, 'scripts', name), ...args);
const buildahIn = (scratch) => [
  'buildah',
  '--root',
  `${scratch}/images`,
  '--runroot',
  `${scratch}/run`,
  '--storage-driver',
  'vfs',
];

function buildPackages(scratch) {
  script('dist.mjs', assets, ...['linux-x64', 'linux-arm64', 'win32-x64'].flatMap((target) => ['--target', target]));
  if (HERE.startsWith('linux')) renameSync(join(assets, 'powerexp'), join(assets, `powerexp-${HERE}`));
  // The zip holds it.
  rmSync(join(assets, 'powerexp.exe'));
  const lacking = ['.deb', '.rpm'].find((end) => readdirSync(assets).filter((name) => name.endsWith(end)).length < 2);
  if (lacking) fail(`a ${lacking} package is missing; install dpkg-deb and rpmbuild`);
  // This builds dist/, which the app and the image take.
  run('npm', 'pack', '--silent', '--pack-destination', assets);
  script('app.mjs', '--dmg', '--out', scratch);
  cpSync(join(scratch, `powerexp-${version}-unsigned.dmg`), join(assets, `powerexp-${version}-unsigned.dmg`));
}

function buildChart(scratch) {
  const folder = join(scratch, 'chart');
  cpSync(join(root, 'packaging/helm/powerexp'), folder, { recursive: true });
  const settings = parseDocument(readFileSync(join(folder, 'values.yaml'), 'utf8'));
  settings.setIn(['image', 'repository'], image);
  writeFileSync(join(folder, 'values.yaml'), String(settings));
  run('helm', 'package', folder, '--version', version, '--app-version', version, '--destination', scratch);
  cpSync(join(scratch, `powerexp-${version}.tgz`), chart);
}

/** The files are laid out here and take the place of the Dockerfile's first stage, so no emulator is needed. */
function buildImage(scratch) {
  for (const architecture of ['amd64', 'arm64']) {
    const stage = join(scratch, architecture);
    script('image-files.mjs', join(stage, 'image'), architecture);
    run(
      ...buildahIn(scratch),
      ...['build', '--quiet', '--platform', `linux/${architecture}`, '--manifest', 'powerexp'],
      ...['--build-context', `build=${stage}`, '--label', `org.opencontainers.image.source=${server}/${repository}`],
      ...(values.base ? ['BASE', 'BUILDER'].flatMap((name) => ['--build-arg', `${name}=${values.base}`]) : []),
      root,
    );
  }
  run(...buildahIn(scratch), 'manifest', 'push', '--quiet', '--all', 'powerexp', `oci:${imageLayout}:${version}`);
}

function writeChecksums() {
  const sumOf = (name) =>
    createHash('sha256')
      .update(readFileSync(join(assets, name)))
      .digest('hex');
  const lines = readdirSync(assets).map((name) => `${sumOf(name)}  ${name}\n`);
  writeFileSync(join(assets, 'SHA256SUMS'), lines.join(''));
}

function build() {
  const scratch = mkdtempSync(join(tmpdir(), 'powerexp-release-'));
  try {
    for (const folder of [assets, imageLayout]) rmSync(folder, { recursive: true, force: true });
    mkdirSync(assets, { recursive: true });
    buildPackages(scratch);
    buildChart(scratch);
    buildImage(scratch);
    writeChecksums();
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

/** Tokens go through standard input or the environment, and never into a command line. */
function publish() {
  const { GITHUB_ACTOR: user = '', GH_TOKEN: token, NODE_AUTH_TOKEN: npmToken } = process.env;
  const login = ['login', '--username', user, '--password-stdin', registry];
  const files = readdirSync(assets).map((name) => join(assets, name));
  const commands = [
    ['skopeo', ...login],
    ...[version, ...(isPrerelease ? [] : ['latest'])].map((name) => [
      'skopeo',
      'copy',
      '--all',
      `oci:${imageLayout}:${version}`,
      `docker://${image}:${name}`,
    ]),
    ['helm', 'registry', ...login],
    ['helm', 'push', chart, `oci://${image.replace(/[^/]+$/, 'charts')}`],
    ...(npmToken ? [['npm', 'publish', tarball, '--tag', isPrerelease ? 'next' : 'latest']] : []),
    [
      'gh',
      'release',
      'create',
      tag,
      '--repo',
      repository,
      '--verify-tag',
      '--generate-notes',
      ...(isPrerelease ? ['--prerelease'] : []),
      ...files,
    ],
  ];
  if (!npmToken) console.error('There is no NPM_TOKEN, so the npm package is only attached to the release.');
  for (const [program, ...args] of commands) {
    console.log([program, ...args].join(' '));
    const input = args.includes('--password-stdin') ? token : '';
    if (!values['dry-run']) execFileSync(program, args, { input, stdio: ['pipe', 2, 2] });
  }
}

const step = { build, publish }[positionals[0]];
if (!step) fail('say build or publish');
step();
