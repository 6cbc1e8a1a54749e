import { readdirSync } from 'node:fs';
import { expect } from 'vitest';
import { parse } from 'yaml';
import { NODE_VERSION } from '../../scripts/pinned-node.mjs';
import { REGISTRY_ENV } from '../support/dist.js';
import { readText, ROOT, scratch } from '../support/files.js';
import { chip, liveRapl, steadyHost } from '../support/hardware.js';
import { testWith } from '../support/needs.js';
import { daemon, flags } from '../support/powerexp.js';
import { exec, succeed } from '../support/processes.js';
import { sandbox } from '../support/sandbox.js';

const { version } = JSON.parse(readText(ROOT, 'package.json'));
const env = {
  ...REGISTRY_ENV,
  GITHUB_REPOSITORY: 'Some-Owner/meter',
  GITHUB_SERVER_URL: 'https://github.com',
  GITHUB_REF_NAME: `v${version}`,
};
const release = (args, more = {}) =>
  exec([process.execPath, `${ROOT}/scripts/release.mjs`, ...args], { env: { ...env, ...more } });
const ARM = ['qemu-aarch64-static', '-L', '/usr/aarch64-linux-gnu'];

async function expectToStopWithAStuckRead(command) {
  const sysfs = await liveRapl(undefined, { more: chip(0, 'ACPI000D:0', { name: 'power_meter' }) });
  await succeed(['mkfifo', `${sysfs}/class/hwmon/hwmon0/power1_average`]);
  const exporter = await daemon({ readers: 'rapl,hwmon', 'path.sysfs': sysfs }, { command });
  await expect.poll(() => exporter.logged(/has not returned/)).toHaveLength(1);
  expect((await exporter.scrape()).all('build_info')[0].labels.nodejs).toBe(`v${NODE_VERSION}`);
  expect(await exporter.stop()).toMatchObject({ status: 0 });
}

/** Unpacks one architecture of the image, and gives its folder. */
async function imageFiles(out, architecture) {
  const [copy, folder] = [scratch(), scratch()];
  await succeed(['skopeo', '--override-arch', architecture, 'copy', `oci:${out}/image:${version}`, `dir:${copy}`]);
  for (const { digest } of JSON.parse(readText(copy, 'manifest.json')).layers)
    await succeed(['tar', '-xf', `${copy}/${digest.replace('sha256:', '')}`, '-C', folder]);
  return folder;
}

testWith(
  'root',
  'namespaces',
  'helm',
  'buildah',
  'skopeo',
  'genisoimage',
  'rpmbuild',
  'rpmlint',
  'qemu-aarch64-static',
)(
  'a release holds every artefact with the pinned Node, under the names of the repository that builds it',
  { timeout: 900_000 },
  async () => {
    expect(await release(['build'], { GITHUB_REF_NAME: 'v99' })).toMatchObject({
      status: 2,
      stderr: expect.stringContaining(`v${version}`),
    });
    const out = scratch();
    // No registry is asked, so the image has no base here. The laboratory runs it on one.
    const built = await release(['build', '--out', out, '--base', 'scratch']);
    expect(built.status, built.stderr).toBe(0);
    const cwd = `${out}/assets`;
    const asset = (pattern) => `${cwd}/${readdirSync(cwd).find((name) => pattern.test(name))}`;
    const checked = await succeed(['sha256sum', '--check', 'SHA256SUMS'], { cwd });
    expect(checked.match(/: OK/g)).toHaveLength(11);

    const { image } = parse(await succeed(['helm', 'show', 'values', asset(/chart/)]));
    const { stdout: plan } = await release(['publish', '--dry-run', '--out', out], {
      NODE_AUTH_TOKEN: 'secret',
      GH_TOKEN: 'secret',
    });
    expect(image.repository).toBe('ghcr.io/some-owner/meter');
    expect(plan).toMatch(
      new RegExp(
        `docker://${image.repository}:${version}[^]*oci://ghcr.io/some-owner/charts[^]*npm publish[^]*SHA256SUMS`,
      ),
    );
    expect(plan).not.toContain('secret');
    const unpacked = scratch();
    await succeed(['tar', '-xzf', asset(/^powerexp-\d.*tgz$/), '-C', unpacked]);
    expect(
      await succeed(['helm', 'template', `${unpacked}/package/packaging/helm/powerexp`, '--set', 'rules.enabled=true']),
    ).toContain('PowerexpDown');

    const [amd64, arm64] = [await imageFiles(out, 'amd64'), await imageFiles(out, 'arm64')];
    await expectToStopWithAStuckRead([asset(/linux-x64$/)]);
    await expectToStopWithAStuckRead([`${amd64}/usr/local/bin/node`, `${amd64}/usr/local/bin/powerexp`]);
    expect(
      await succeed([...ARM, `${arm64}/usr/local/bin/node`, `${arm64}/usr/local/bin/powerexp`, '--version']),
    ).toContain(NODE_VERSION);
    const store = `${scratch()}/history.db`;
    expect(
      await exec([...ARM, asset(/linux-arm64$/), 'measure', ...flags({ ...steadyHost(), store }), '--', 'true']),
    ).toMatchObject({
      status: 0,
      stderr: expect.stringContaining('run:1'),
    });

    expect(await succeed(['dpkg-deb', '--field', asset(/arm64.deb$/), 'Architecture'])).toBe('arm64\n');
    const rpm = asset(/aarch64.rpm$/);
    const { stdout } = await exec(['rpmlint', '--rpmlintrc', `${ROOT}/packaging/rpm/rpmlintrc`, rpm]);
    expect([stdout.includes('1 packages'), stdout.match(/^.*: E: .*/gm)]).toEqual([true, null]);
    const box = await sandbox();
    const manage = ['rpm', '--dbpath', '/var/lib/rpm-test'];
    await box.succeed(...manage, '--install', '--nodeps', '--ignorearch', rpm);
    expect(await box.succeed('sh', '-c', 'id -un powerexp; systemctl is-enabled powerexp')).toBe('powerexp\nenabled\n');
    await box.succeed(...manage, '--erase', 'powerexp');
    expect(await box.succeed('find', '/etc', '/usr/bin', '/usr/lib/systemd', '-name', '*powerexp*')).toBe('');
  },
);
