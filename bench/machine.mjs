import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { every, put, scratch, serve } from './support.mjs';

/** In place, as the kernel's files change. A value never gets shorter. */
export const update = (path, value) => writeFileSync(path, `${value}\n`, { flag: 'r+' });

const hwmon = (root, index, device, files) => {
  const chip = `${root}/devices/${device}/hwmon/hwmon${index}`;
  for (const [file, value] of Object.entries(files)) put(`${chip}/${file}`, value);
  put(`${root}/devices/${device}/power/runtime_status`, 'unsupported');
  symlinkSync('../..', `${chip}/device`);
  symlinkSync(chip, `${root}/class/hwmon/hwmon${index}`);
  return chip;
};

/** Series of temperature and of power on the tree below, at scale 1. */
export const SERVER = { temperatures: 48 + 4 * 3, zones: 6, meters: 1 };

/** An ordinary server: 6 RAPL zones, 48 CPU temperatures and 4 NVMe disks, times `scale`, and an ACPI meter. Its values move. */
export function serverTree(scale = 1) {
  const root = scratch();
  const [counters, temperatures] = [[], []];
  let chips = 0;
  const addChip = (device, name, labels) => {
    const files = labels.flatMap((label, index) => [
      [`temp${index + 1}_label`, label],
      [`temp${index + 1}_input`, 40_000],
    ]);
    const chip = hwmon(root, chips++, device, { name, ...Object.fromEntries(files) });
    temperatures.push(...labels.map((_, index) => `${chip}/temp${index + 1}_input`));
  };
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
    addChip(
      `platform/coretemp.${socket}`,
      'coretemp',
      Array.from({ length: 24 }, (_, core) => `Core ${core}`),
    );
  }
  for (let disk = 0; disk < 4 * scale; disk++)
    addChip(`pci0000:00/0000:${(16 + disk).toString(16)}:00.0/nvme/nvme${disk}`, 'nvme', [
      'Composite',
      'Sensor 1',
      'Sensor 2',
    ]);
  const meter = `${hwmon(root, chips, 'LNXSYSTM:00/ACPI000D:00', { name: 'power_meter', power1_average: 400e6 * scale })}/power1_average`;
  every(1, () => {
    counters.forEach((path) => update(path, Math.round(process.uptime() * 60e6)));
    update(meter, Math.round(400 + 50 * Math.random()) * 1e6 * scale);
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
