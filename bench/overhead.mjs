import { pinnedNode } from '../scripts/pinned-node.mjs';
import { LAST_RELEASE, releasedFolder } from '../scripts/released.mjs';
import { nodeExporter, requireSeries, SERVER, serverTree } from './machine.mjs';
import { childrenOf, coreShare, memoryMB, percent, POWEREXP, report, serve, sum } from './support.mjs';

const EMPTY_SERVER = `require('node:http').createServer((_, response) => response.end()).listen(process.argv[1], '127.0.0.1')`;
/** Equal code agrees within 3% with this many copies of each side. */
const COPIES = 3;
const SCRAPE_SECONDS = 15;
const ROWS = [
  { name: 'the whole server', flags: [], collectors: ['rapl', 'hwmon', 'cpu', 'cpufreq'] },
  { name: 'power and temperatures', flags: ['--readers', 'rapl,hwmon'], collectors: ['rapl', 'hwmon'] },
];

const mean = (values) => sum(values) / values.length;
const memoryOf = (servers) => mean(servers.map(({ pid }) => memoryMB(pid)));

async function copiesOf(start) {
  const servers = [];
  while (servers.length < COPIES) servers.push(await start());
  return servers;
}

/** Every side runs at once, so that they share whatever the machine does meanwhile. */
export async function run() {
  const sysfs = serverTree();
  const released = `${releasedFolder()}/dist/powerexp.cjs`;
  const nodes = [
    { label: 'the Node of the packages', node: pinnedNode(), isTarget: true },
    { label: `Node ${process.versions.node}`, node: process.execPath, isTarget: false },
  ].slice(0, Number(process.env.BENCH_NODES ?? 2));
  const sides = new Map();
  for (const { name, collectors } of ROWS) sides.set(name, await copiesOf(() => nodeExporter(sysfs, collectors)));
  for (const { label, node } of nodes) {
    sides.set(label, await copiesOf(() => serve((address) => [node, '-e', EMPTY_SERVER, address.split(':')[1]])));
    for (const { name, flags } of ROWS)
      for (const [side, script] of Object.entries({ ours: POWEREXP[1], released })) {
        const paths = ['--path.sysfs', sysfs, '--path.procfs', `${sysfs}/proc`];
        const start = () => serve((address) => [node, script, '--addr', address, ...paths, ...flags]);
        sides.set(`${side} ${label} ${name}`, await copiesOf(start));
      }
  }
  const measured = [...sides].map(async ([key, servers]) => [
    key,
    mean(await Promise.all(servers.map((server) => coreShare(server, SCRAPE_SECONDS)))),
  ]);
  const shares = new Map(await Promise.all(measured));

  for (const { label, isTarget } of nodes)
    for (const { name } of ROWS) {
      const servers = sides.get(`ours ${label} ${name}`);
      const [own, before, theirs] = [`ours ${label} ${name}`, `released ${label} ${name}`, name].map((key) =>
        shares.get(key),
      );
      const [resident, floor] = [memoryOf(servers), memoryOf(sides.get(label))];
      console.log(`  On ${label}, ${name}`);
      report(
        `  CPU against ${LAST_RELEASE}`,
        `${percent(own)} / ${percent(before)}`,
        own / before,
        isTarget ? { most: 0.75 } : {},
      );
      report('  CPU against node_exporter', `${percent(own)} / ${percent(theirs)}`, own / theirs);
      report(
        '  Memory against an empty server',
        `${resident.toFixed(1)} / ${floor.toFixed(1)} MB`,
        resident / floor,
        isTarget ? { most: 1.45 } : {},
      );
      report(
        `  Memory of ${LAST_RELEASE}, and of node_exporter`,
        [`released ${label} ${name}`, name].map((key) => `${memoryOf(sides.get(key)).toFixed(1)} MB`).join(', '),
      );
      await requireSeries(
        servers[0],
        'powerexp_(temperature_celsius|sensor_power_watts)',
        SERVER.temperatures + SERVER.zones + SERVER.meters,
      );
      await requireSeries(sides.get(name)[0], 'node_(hwmon_temp_celsius|rapl_)', SERVER.temperatures + SERVER.zones);
      if (childrenOf(servers[0].pid).length > 0) throw new Error('powerexp has started a second process');
    }
  await requireSeries(sides.get(ROWS[0].name)[0], 'node_cpu_scaling_frequency_hertz', SERVER.cpus);
}
