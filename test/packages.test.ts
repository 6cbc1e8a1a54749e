import { expect, test } from 'vitest';
import { CHART, plainContainer } from './support/chart.js';
import { readText, ROOT, saved } from './support/files.js';
import { steadyHost } from './support/hardware.js';
import { freePort } from './support/http.js';
import { testWith } from './support/needs.js';
import { daemon } from './support/powerexp.js';
import { succeed } from './support/processes.js';

test("the DaemonSet's settings are valid, its probes answer, and it mounts the host read-only", async () => {
  const { container, env } = plainContainer();
  // The flag --addr wins over its variable, so this binds to loopback.
  const exporter = await daemon({}, { env });
  expect((await exporter.data()).hostname).toBe('node-1');
  for (const probe of [container.livenessProbe, container.readinessProbe])
    await expect.poll(async () => (await exporter.get(probe.httpGet.path)).status).toBe(200);
  expect(container.volumeMounts.filter(({ readOnly }) => !readOnly)).toEqual([]);
});

// npm drops links, so the chart holds copies. `make test ARGS='packages -u'` renews them.
test.each(['rules.yml', 'grafana-host.json', 'grafana-fleet.json'])('the chart has the same %s', async (name) => {
  await expect(readText(ROOT, 'monitoring', name)).toMatchFileSnapshot(`${CHART}/files/${name}`);
});

test('the lock file names no registry but the public one', () => {
  const hosts = [...readText(ROOT, 'package-lock.json').matchAll(/"resolved": "(\w+:\/\/[^/]+)/g)].map(
    ([, host]) => host,
  );
  expect(hosts.filter((host) => host !== 'https://registry.npmjs.org')).toEqual([]);
});

testWith('curl')('the menu bar plugin shows the total, the parts, and what is wrong', async () => {
  const menu = (env) => succeed([`${ROOT}/packaging/xbar/powerexp.5s.sh`], { env });
  const token = saved('secret\r\n');
  const { url, ready } = await daemon({ ...steadyHost(), readers: 'hwmon,rapl', 'auth-token-file': token });
  await ready();
  expect(await menu({ VAR_URL: url, VAR_TOKEN_FILE: token })).toMatch(
    /^⚡ 40.0 W\n---\nCPU: 40.00 W\n---\nMeasured by hwmon\n[^]*rapl: down/,
  );
  expect(await menu({ VAR_URL: url })).toMatch(/^⚡ locked/);
  expect(await menu({ VAR_URL: `http://127.0.0.1:${await freePort()}` })).toMatch(/^⚡ off[^]*not answering/);
});
