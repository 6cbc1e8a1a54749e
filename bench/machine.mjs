import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { every, put, scratch, serve } from './support.mjs';

/** In place, as the kernel's files change. A value never gets shorter. */
export const update = (path, value) => writeFileSync(path, `${value}\n`, { flag: 'r+' });

/** A sysfs tree of 6 RAPL zones and 96 temperatures, times `scale`, whose values move. */
export function serverTree(scale = 1, chipName = 'coretemp') {
  const root = scratch();
  const [counters, temperatures] = [[], []];
  mkdirSync(`${root}/class/hwmon`, { recursive: true });
  for (let socket = 0; socket < 2 * scale; socket++) {
    for (const [suffix, name] of [
      ['', `package-${socket}`],
      [':0', 'core'],
      [':1', 'dram'],
    ]) {
      const zone = `${root}/class/powercap/intel-rapl:${socket}${suffix}`;
      for (const [file, value] of Object.entries({ name, energy_uj: 1, max_energy_range_uj: 262_143_328_850 }))
        put(`${zone}/${file}`, value);
      counters.push(`${zone}/energy_uj`);
    }
    const chip = `${root}/devices/platform/${chipName}.${socket}/hwmon/hwmon${socket}`;
    put(`${chip}/name`, chipName);
    symlinkSync('../..', `${chip}/device`);
    symlinkSync(chip, `${root}/class/hwmon/hwmon${socket}`);
    for (let core = 1; core <= 48; core++) {
      put(`${chip}/temp${core}_label`, `Core ${core}`);
      put(`${chip}/temp${core}_input`, 40_000);
      temperatures.push(`${chip}/temp${core}_input`);
    }
  }
  every(1, () => {
    counters.forEach((path) => update(path, Math.round(process.uptime() * 60e6)));
    temperatures
      .filter(() => Math.random() < 0.2)
      .forEach((path) => update(path, 1000 * Math.round(40 + 20 * Math.random())));
  });
  return root;
}

export const nodeExporter = (sysfs) =>
  serve((address) => [
    'prometheus-node-exporter',
    `--web.listen-address=${address}`,
    `--path.sysfs=${sysfs}`,
    '--collector.disable-defaults',
    '--collector.rapl',
    '--collector.hwmon',
    '--web.disable-exporter-metrics',
  ]);

/** A figure from an exporter that lost its sensors would mean nothing. */
export async function requireSeries(server, pattern, count) {
  const found = (await server.text()).match(new RegExp(`^${pattern}`, 'gm'))?.length ?? 0;
  if (found !== count) throw new Error(`expected ${count} series like ${pattern}, found ${found}`);
}
