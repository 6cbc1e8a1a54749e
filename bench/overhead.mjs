import { nodeExporter, requireSeries, SERVER, serverTree } from './machine.mjs';
import { childrenOf, coreShare, memoryMB, percent, powerexp, report, scratch, serve, sum } from './support.mjs';

const EMPTY_SERVER = `require('node:http').createServer((_, response) => response.end()).listen(process.argv[1], '127.0.0.1')`;
const withChildren = ({ pid }, field) => sum([pid, ...childrenOf(pid)].map((each) => memoryMB(each, field)));

export async function run() {
  const sysfs = serverTree();
  const cases = [
    { name: 'scraped every 15 s', period: 15, sysfs, cpu: { most: 1.5 }, memory: { most: 1.4 } },
    { name: 'scraped every 5 s', period: 5, sysfs, cpu: { most: 1 }, memory: { most: 1.4 } },
    { name: 'every 15 s, with --store', period: 15, sysfs, flags: ['--store', `${scratch()}/history.db`] },
  ];
  const empty = await serve((address) => [process.execPath, '-e', EMPTY_SERVER, address.split(':')[1]]);
  for (const each of cases)
    Object.assign(each, {
      ours: await powerexp('--path.sysfs', each.sysfs, ...(each.flags ?? [])),
      theirs: await nodeExporter(each.sysfs),
    });
  const [shares] = await Promise.all([
    Promise.all(
      cases.map(({ ours, theirs, period }) => Promise.all([coreShare(ours, period), coreShare(theirs, period)])),
    ),
    coreShare(empty, 15),
  ]);

  for (const [index, { name, ours, theirs, cpu, memory }] of cases.entries()) {
    const [own, other] = shares[index];
    report(`CPU, ${name}`, `${percent(own)} / ${percent(other)} of a core`, own / other, cpu);
    const [resident, floor] = [withChildren(ours), memoryMB(empty.pid)];
    report(`Memory, ${name}`, `${resident.toFixed(1)} / ${floor.toFixed(1)} MB`, resident / floor, memory);
    const [unshared, bare] = [withChildren(ours, 'RssAnon'), memoryMB(empty.pid, 'RssAnon')];
    report('  without shared pages', `${unshared.toFixed(1)} / ${bare.toFixed(1)} MB`, unshared / bare);
    await requireSeries(
      ours,
      'powerexp_(temperature_celsius|sensor_power_watts)',
      SERVER.temperatures + SERVER.zones + SERVER.meters,
    );
    await requireSeries(theirs, 'node_(hwmon_temp_celsius|rapl_)', SERVER.temperatures + SERVER.zones);
    if (childrenOf(ours.pid).length > 0) throw new Error('powerexp has started a second process');
  }
}
