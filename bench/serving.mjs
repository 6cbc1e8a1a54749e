import { Client } from 'undici';
import { nodeExporter, requireSeries, SERVER, serverTree } from './machine.mjs';
import { cpuSeconds, HEADERS, powerexp, quantile, report, sleep, start } from './support.mjs';

async function hammer(server, seconds) {
  const latencies = [];
  const end = performance.now() + seconds * 1000;
  const connection = async () => {
    const client = new Client(`http://${server.address}`);
    for (let from = performance.now(); from < end; from = performance.now()) {
      const { statusCode, body } = await client.request({ method: 'GET', path: '/metrics', headers: HEADERS });
      await body.dump();
      if (statusCode !== 200) throw new Error(`status ${statusCode}`);
      latencies.push(performance.now() - from);
    }
    await client.close();
  };
  await Promise.all(Array.from({ length: 4 }, connection));
  return { median: quantile(latencies, 0.5), p99: quantile(latencies, 0.99), rate: latencies.length / seconds };
}

async function compareStarts(sysfs) {
  const [bare, ours] = [[], []];
  for (let round = 0; round < 15; round++) {
    const from = performance.now();
    await start([process.execPath, '-e', '0']).closed;
    bare.push(performance.now() - from);
    const { child, startMs } = await powerexp('--path.sysfs', sysfs);
    ours.push(startMs);
    child.kill();
    await child.closed;
  }
  const [own, floor] = [quantile(ours, 0.5), quantile(bare, 0.5)];
  report('Start to first /metrics, against node -e 0', `${own.toFixed(0)} / ${floor.toFixed(0)} ms`, own / floor, {
    most: 4,
  });
}

/** Far enough apart that each one reads every sensor. */
async function secondsPerScrape(scale) {
  const server = await powerexp('--path.sysfs', serverTree(scale));
  await sleep(10);
  const before = cpuSeconds(server.pid);
  for (let count = 0; count < 40; count++) await sleep(0.55).then(() => server.scrape());
  await requireSeries(server, 'powerexp_temperature_celsius', SERVER.temperatures * scale);
  return (cpuSeconds(server.pid) - before) / 40;
}

export async function run() {
  const sysfs = serverTree();
  await compareStarts(sysfs);

  const results = [];
  for (const server of [await powerexp('--path.sysfs', sysfs), await nodeExporter(sysfs)])
    results.push(await hammer(server, 10).then(() => hammer(server, 10)));
  const [own, other] = results;
  for (const key of ['median', 'p99'])
    report(
      `Scrape latency, ${key}, 4 connections`,
      `${own[key].toFixed(2)} / ${other[key].toFixed(2)} ms`,
      own[key] / other[key],
      { most: 0.1 },
    );
  report('Scrapes a second', `${own.rate.toFixed(0)} / ${other.rate.toFixed(0)}`, own.rate / other.rate);

  const [large, small] = await Promise.all([secondsPerScrape(10), secondsPerScrape(1)]);
  report(
    'CPU per scrape, ten times the sensors',
    `${(large * 1000).toFixed(2)} / ${(small * 1000).toFixed(2)} ms`,
    large / small,
    { most: 10 },
  );
}
