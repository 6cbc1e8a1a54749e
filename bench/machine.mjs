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
export const SERVER = { temperatures: 48 + 4 * 3, zones: 6, meters: 1, cpus: 96 };

const IDLE_STATES = ['POLL', 'C1', 'C1E', 'C6'];

/** Two sockets of 24 cores with two threads each. */
function addCpus(root) {
  const [cpus, rising, frequencies] = [Array.from({ length: SERVER.cpus }, (_, cpu) => cpu), [], []];
  for (const cpu of cpus) {
    const folder = `${root}/devices/system/cpu/cpu${cpu}`;
    const files = {
      'topology/physical_package_id': Math.floor(cpu / 24) % 2,
      'topology/core_id': cpu % 24,
      'thermal_throttle/core_throttle_count': 0,
      'thermal_throttle/package_throttle_count': 0,
      'cpufreq/scaling_driver': 'intel_pstate',
      'cpufreq/scaling_governor': 'powersave',
      'cpufreq/scaling_available_governors': 'performance powersave',
      'cpufreq/related_cpus': cpu,
      'cpufreq/scaling_setspeed': '<unsupported>',
      'cpufreq/cpuinfo_transition_latency': 0,
      ...Object.fromEntries(
        ['scaling_cur', 'scaling_min', 'scaling_max', 'cpuinfo_min', 'cpuinfo_max'].map((name) => [
          `cpufreq/${name}_freq`,
          2_000_000,
        ]),
      ),
    };
    IDLE_STATES.forEach((name, state) => {
      Object.assign(files, { [`cpuidle/state${state}/name`]: name, [`cpuidle/state${state}/time`]: 1 });
      rising.push(`${folder}/cpuidle/state${state}/time`);
    });
    for (const [file, value] of Object.entries(files)) put(`${folder}/${file}`, value);
    frequencies.push(`${folder}/cpufreq/scaling_cur_freq`);
  }
  const stat = (ticks = Math.round(1e7 + 50 * process.uptime())) =>
    [
      `cpu  ${ticks * cpus.length} 0 0 ${ticks * cpus.length} 0 0 0 0 0 0`,
      ...cpus.map((cpu) => `cpu${cpu} ${ticks} 1204 310552 ${ticks} 8841 0 7702 0 0 0`),
      `intr ${ticks} ${'0 '.repeat(1200)}\nctxt ${ticks}\nbtime 1700000000\nprocesses 1\nprocs_running 1\nprocs_blocked 0`,
    ].join('\n');
  const uptime = () => `${(1e6 + process.uptime()).toFixed(2)} 1000000.00`;
  put(`${root}/proc/stat`, stat());
  put(`${root}/proc/uptime`, uptime());
  // Often enough that the uptime never seems to have run ahead, which would be a suspend.
  every(0.1, () => update(`${root}/proc/uptime`, uptime()));
  every(1, () => update(`${root}/proc/stat`, stat()));
  every(5, () => {
    rising.forEach((path) => update(path, Math.round(1e11 + process.uptime() * 1e5)));
    frequencies.forEach((path) => update(path, 1000 * Math.round(1000 + 2000 * Math.random())));
  });
}

/**
 * A whole two-socket server: 6 RAPL zones, 48 CPU temperatures and 4 NVMe disks, times `scale`, an ACPI meter and 96
 * CPUs. Its values move. The folder is its sysfs, and `proc` inside it is its procfs.
 */
export function serverTree(scale = 1) {
  const root = scratch();
  const [counters, temperatures] = [[], []];
  let chips = 0;
  addCpus(root);
  const addChip = (device, name, labels) => {
    const files = labels.flatMap((label, index) => [
      [`temp${index + 1}_label`, label],
      [`temp${index + 1}_input`, 40_000],
      [`temp${index + 1}_max`, 85_000],
      [`temp${index + 1}_crit`, 95_000],
      [`temp${index + 1}_crit_alarm`, 0],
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

export const nodeExporter = (sysfs, collectors = ['rapl', 'hwmon']) =>
  serve((address) => [
    'prometheus-node-exporter',
    `--web.listen-address=${address}`,
    `--path.sysfs=${sysfs}`,
    `--path.procfs=${sysfs}/proc`,
    '--collector.disable-defaults',
    ...collectors.map((name) => `--collector.${name}`),
    '--web.disable-exporter-metrics',
  ]);

/** A figure from an exporter that lost its sensors would mean nothing. */
export async function requireSeries(server, pattern, count) {
  const found = (await server.text()).match(new RegExp(`^${pattern}`, 'gm'))?.length ?? 0;
  if (found !== count) throw new Error(`expected ${count} series like ${pattern}, found ${found}`);
}
