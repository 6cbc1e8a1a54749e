import { readdirSync, statSync } from 'node:fs';
import { expect } from 'vitest';
import { parsePlist } from '../../src/readers/plist.js';
import { REGISTRY_ENV } from '../support/dist.js';
import { readText, ROOT, scratch } from '../support/files.js';
import { freePort } from '../support/http.js';
import { testWith } from '../support/needs.js';
import { exec, succeed } from '../support/processes.js';

testWith('genisoimage')("the app's layout, its installer and its disk image", async () => {
  const out = scratch();
  const [, image] = (
    await succeed([process.execPath, `${ROOT}/scripts/app.mjs`, '--dmg', '--out', out], {
      env: REGISTRY_ENV,
    })
  )
    .trim()
    .split('\n');
  const contents = `${out}/powerexp.app/Contents`;
  const info = parsePlist(readText(contents, 'Info.plist'));
  expect(info).toMatchObject({
    CFBundlePackageType: 'APPL',
    CFBundleShortVersionString: JSON.parse(readText(ROOT, 'package.json')).version,
  });
  expect(statSync(`${contents}/MacOS/${info.CFBundleExecutable}`).mode & 0o111).toBe(0o111);
  expect(await succeed(['isoinfo', '-R', '-f', '-i', image])).toContain(
    '/powerexp.app/Contents/Resources/powerexp.cjs',
  );
  expect(readdirSync(`${contents}/Resources/node_modules/@koromix`)).toEqual([
    'koffi-darwin-arm64',
    'koffi-darwin-x64',
  ]);
  const root = scratch();
  // Under --root nothing is started, so there is no page to open.
  const env = { POWEREXP_ADDR: `127.0.0.1:${await freePort()}` };
  expect((await exec([`${contents}/Resources/install.command`, '--root', root], { env })).stderr).toContain(
    'does not answer',
  );
  expect(readdirSync(root, { recursive: true })).toContainEqual(expect.stringMatching(/LaunchAgents\/powerexp.plist$/));
});
