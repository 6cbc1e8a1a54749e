import { chmodSync, chownSync, readdirSync, writeFileSync } from 'node:fs';
import { onTestFinished } from 'vitest';
import { link, ROOT, scratch, tree } from './files.js';
import { liveRapl } from './hardware.js';
import { nvmlCards } from './nvml.js';
import { publicCopy } from './powerexp.js';
import { start, until } from './processes.js';
import { sandbox } from './sandbox.js';
import { standIn } from './stand-ins.js';

/** Debian's user `daemon` stands for a reader without root. */
const USER = { name: 'daemon', id: 1 };
/** Each is a PID, its parent, its name and the CPUs that it keeps busy. */
const PROCESSES = [
  [900, 1, 'bash', 0],
  [1200, 1, 'code', 0.12],
  [2100, 1, 'firefox', 0.7],
  [4100, 900, 'node', 0.3],
  [4230, 1200, 'node', 0.1],
];
const BATTERY = { type: 'Battery', status: 'Discharging', power_now: 14.5e6, energy_now: 39e6, energy_full: 56e6 };
const PLUG = `require('node:http').createServer(({ url }, response) => response.end(JSON.stringify(
  url === '/shelly' ? { gen: 3 } : { 'switch:0': { id: 0, apower: 61.5 } }))).listen(80, '127.0.0.1', () => console.log('ready'))`;

/** A /proc of four CPUs whose processes keep running. */
function desktopProcfs() {
  const root = tree({
    uptime: '5000.0 0',
    cpuinfo: 'model name: Intel(R) Core(TM) i5-1135G7 @ 2.40GHz',
    self: link('../../proc/self'),
  });
  const update = (flag) => {
    const ticks = (cpus) => Math.round(100 * cpus * process.uptime());
    const busy = PROCESSES.reduce((total, [, , , cpus]) => total + cpus, 0);
    writeFileSync(`${root}/stat`, `cpu  ${ticks(busy)} 0 0 ${ticks(4 - busy)}\n`, { flag });
    for (const [pid, parent, name, cpus] of PROCESSES)
      writeFileSync(
        `${root}/${pid}/stat`,
        `${pid} (${name}) R ${parent} 1 1 0 -1 0 0 0 0 0 ${ticks(cpus)} 0 0 0 20 0 1 0 5 0 0\n`,
        { flag },
      );
  };
  tree(Object.fromEntries(PROCESSES.map(([pid]) => [`${pid}/cgroup`, '0::/'])), root);
  update('w');
  const timer = setInterval(() => update('r+'), 20);
  onTestFinished(() => clearInterval(timer));
  return root;
}

/** A machine with a network of its own, on which the manual's commands run as they are printed. */
export async function manualMachine({ isLaptop = false, hasGpu = false, hasPlug = false, hidesRapl = true }) {
  const zones = [
    ['intel-rapl:0', 'package-0', isLaptop ? 8 : 38],
    ['intel-rapl:0:0', 'dram', isLaptop ? 1 : 4],
  ];
  const more = { 'fs/empty': '', ...(isLaptop && { 'class/power_supply/BAT0': BATTERY }) };
  if (hasGpu) more['bus/pci/devices/0000:01:00.0'] = { class: '0x030200', vendor: '0x10de' };
  const sysfs = await liveRapl(zones, { more });
  // The service's user may read the counters, and the reader's group may not.
  for (const zone of hidesRapl ? readdirSync(`${sysfs}/class/powercap`) : []) {
    chownSync(`${sysfs}/class/powercap/${zone}/energy_uj`, 0, USER.id);
    chmodSync(`${sysfs}/class/powercap/${zone}/energy_uj`, 0o604);
  }
  const gpu = hasGpu ? nvmlCards([250]) : undefined;
  if (gpu) chmodSync(`${gpu.folder}/calls`, 0o666);
  const [box, home, procfs] = [await sandbox({ hasOwnNetwork: true }), scratch(), desktopProcfs()];
  chownSync(home, USER.id, USER.id);
  const systemctl = standIn('systemctl', { env: { POWEREXP_PATH_PROCFS: procfs } });
  const program = `#!/bin/sh\n[ "$1" != service ] || unset POWEREXP_PATH_PROCFS\nexec ${publicCopy('koffi', 'libsql').join(' ')} "$@"\n`;
  writeFileSync(`${box.root}/usr/local/bin/powerexp`, program, { mode: 0o755 });
  await box.succeed(
    ...[
      'sh',
      '-ec',
      'rm -rf /var/lib/powerexp /etc/powerexp; mkdir -p /run/systemd/system; ln -sf "$0" /usr/bin/systemctl; mount --bind "$1" /sys; ip link set lo up; hostname "$2"; echo "127.0.0.1 localhost plug.lan" >/etc/hosts.new; mount --bind /etc/hosts.new /etc/hosts',
    ],
    ...[systemctl.path, sysfs, isLaptop ? 'laptop' : 'server'],
  );
  if (hasPlug)
    await until(
      (
        (plug) => () =>
          plug.stdout
      )(start([...box.enter, process.execPath, '-e', PLUG])),
    );
  const env = {
    HOME: home,
    PATH: process.env.PATH,
    LANG: 'C.UTF-8',
    NO_COLOR: '1',
    POWEREXP_PATH_PROCFS: procfs,
    ...gpu?.env,
  };
  return {
    home,
    box,
    /** The command line for a line of the manual. make runs in this checkout. */
    commandFor(line) {
      const isMake = line.startsWith('make');
      const who = line.startsWith('sudo ') || isMake ? box.enter : box.as(USER.name);
      const variables = Object.entries({ ...env, TERM: 'xterm' }).map((pair) => pair.join('='));
      return [
        ...who,
        'env',
        '-i',
        '-C',
        isMake ? ROOT : home,
        ...variables,
        'bash',
        '-c',
        `exec 2>&1; ${line.replace(/^sudo /, '')}`,
      ].map(String);
    },
  };
}
