import { existsSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { importSource } from '../scripts/bundle.mjs';
import { inRepository, quantile, report, sum } from './support.mjs';

const FOLDER = resolve(inRepository(''), process.env.CORPUS_DIR ?? '../shared/corpus', 'accuracy');
const SAMPLES = 15;
const median = (values) =>
  (quantile(values, 0.5) +
    -quantile(
      values.map((value) => -value),
      0.5,
    )) /
  2;
const mean = (values) => sum(values) / values.length;
const missOf = (value, truth) => Math.abs(value / truth - 1);
const steps = (from, to, step) =>
  Array.from({ length: Math.round((to - from) / step) + 1 }, (_, index) => from + index * step);
const grid = (axes) =>
  Object.entries(axes).reduce(
    (points, [name, values]) => points.flatMap((point) => values.map((value) => ({ ...point, [name]: value }))),
    [{}],
  );

/** The TDP is what powerexp itself finds from the name; the manifest's is not used. */
async function loadMachines(product) {
  const entries = JSON.parse(readFileSync(`${FOLDER}/manifest.json`, 'utf8')).filter(({ machine }) => machine);
  return Promise.all(
    entries.map(async ({ file, machine, expected }) => {
      const { sockets, cores, threads } = machine;
      const fields = new Map(
        Object.entries({
          vendor_id: machine.vendor_id,
          'cpu family': machine.cpu_family,
          model: machine.model,
          stepping: machine.stepping,
        }).map(([key, value]) => [key, String(value)]),
      );
      const identity = { model: machine.model_name, fields, sockets, cores };
      const all = product.parseLog(readFileSync(`${FOLDER}/${file}`, 'utf8'), file).rows;
      return {
        name: file.replace('.csv', ''),
        threads,
        all,
        loads: readFileSync(`${FOLDER}/${file}`, 'utf8')
          .trim()
          .split('\n')
          .slice(1)
          .map((line) => line.split(',')[0]),
        rows: all.filter(({ isCapped }) => !isCapped),
        idle: expected.idle_package_watts + (expected.idle_dram_watts ?? 0),
        tdp: (await product.findCpuFacts({ 'path.sysfs': '/nonexistent' }, identity, threads))?.watts,
        assumedTdp: product.TDP_PER_CORE * cores,
        perVcpu: product.PER_VCPU[product.cpuFamily(identity)],
      };
    }),
  );
}

/** Scores each machine with the candidate that does best on the others. */
function leaveOneOut(machines, candidates, errorOf, fitted = machines) {
  const errors = candidates.map(
    (candidate) => new Map(fitted.map((machine) => [machine, errorOf(machine, candidate)])),
  );
  return machines.map((machine) => {
    const costs = errors.map((each) => sum([...each].map(([other, error]) => (other === machine ? 0 : error))));
    return candidates[costs.indexOf(Math.min(...costs))];
  });
}

function show(name, machines, errors, most, worstMost) {
  const percent = (error) => `${(100 * error).toFixed(1)}%`;
  const worst = Math.max(...errors);
  report(name, `median ${percent(median(errors))}`, median(errors), { most });
  report('  the worst machine', `${machines[errors.indexOf(worst)].name} ${percent(worst)}`, worst, {
    most: worstMost,
  });
}

function scoreEstimate(product, machines) {
  const perVcpuError = ({ rows, threads, perVcpu: [idle, busy] }) =>
    median(rows.map((row) => missOf(threads * (idle + (busy - idle) * row.utilisation), row.cpuWatts)));
  const errorOf = (machine, curve) =>
    machine.tdp
      ? median(
          machine.rows.map((row) => missOf(machine.tdp * product.shareOfTdp(row.utilisation, curve), row.cpuWatts)),
        )
      : perVcpuError(machine);
  // The idle share is taken from the others' idle rows, since a median over the loads hardly feels it.
  const curves = machines.map((machine) => {
    const others = machines.filter((other) => other !== machine && other.tdp);
    const idle = median(others.map(({ rows, tdp }) => rows[0].cpuWatts / tdp));
    return leaveOneOut(
      [machine],
      grid({ idle: [idle], span: steps(0.5, 1, 0.02), exponent: steps(0.3, 1, 0.05) }),
      errorOf,
      others,
    )[0];
  });
  show(
    'Estimated CPU power, no sensor',
    machines,
    machines.map((machine, index) => errorOf(machine, curves[index])),
    0.2,
    0.6,
  );
  show('The same by the per-vCPU figures', machines, machines.map(perVcpuError));
  console.log(
    `  Not in the table, and so scored by the per-vCPU figures: ${
      machines
        .filter(({ tdp }) => !tdp)
        .map(({ name }) => name)
        .join(', ') || 'none'
    }`,
  );
}

/** A start under a load that moves between 50% and 100%, from each of its rows in turn. */
function busyStarts(product, machine, constants, samples) {
  const busy = machine.rows.filter(({ utilisation }) => utilisation >= 0.5);
  const runs = busy.map((_, first) => {
    const baseline = new product.LearnedBaseline({ tdpWatts: machine.tdp ?? machine.assumedTdp }, constants);
    let [charged, due] = [0, 0];
    for (let sample = 0; sample < samples; sample++) {
      const { utilisation: share, cpuWatts, componentWatts } = busy[(first + sample) % busy.length];
      baseline.observe(
        {
          watts: cpuWatts,
          dramWatts: componentWatts - cpuWatts,
          isMachine: false,
          load: { share, cpus: share * machine.threads },
        },
        5 * sample,
      );
      charged += Math.max(0, componentWatts - baseline.current().watts);
      due += componentWatts - machine.idle;
    }
    return { idle: missOf(baseline.current().watts, machine.idle), workloads: missOf(charged, due) };
  });
  return { idle: mean(runs.map(({ idle }) => idle)), workloads: mean(runs.map(({ workloads }) => workloads)) };
}

function scoreBaseline(product, machines) {
  const candidates = grid({
    idleOfTdp: steps(0.07, 0.16, 0.01),
    priorWeight: [0.03, 0.09, 0.3, 1],
    dramIdle: steps(0.5, 0.8, 0.05),
  });
  const chosen = leaveOneOut(
    machines,
    candidates,
    (machine, constants) => busyStarts(product, machine, constants, SAMPLES).idle,
  );
  const scores = (samples) => machines.map((machine, index) => busyStarts(product, machine, chosen[index], samples));
  show(
    `Idle power, ${SAMPLES} samples after a busy start`,
    machines,
    scores(SAMPLES).map(({ idle }) => idle),
    0.2,
  );
  show(
    'The same after the first sample',
    machines,
    scores(1).map(({ idle }) => idle),
  );
  show(
    "Workloads' energy in those samples",
    machines,
    scores(SAMPLES).map(({ workloads }) => workloads),
    0.05,
  );
}

/** The line is learned from idle and the plain CPU load, and scored on the other stressors. */
function scoreWall(product, machines) {
  for (const { name, all, loads } of machines.filter((machine) => machine.all[0].machineWatts)) {
    const isFitted = (_, index) => /^(idle|cpu)(@|$)/.test(loads[index]);
    const { line } = product.fitWall(
      product.binned(all.filter(isFitted).map((row) => [row.componentWatts, row.machineWatts])),
    );
    const errors = all
      .filter((row, index) => !isFitted(row, index))
      .map((row) => missOf(line.baseWatts + line.factor * row.componentWatts, row.machineWatts));
    report(`Wall power from RAPL, ${name}`, `median ${(100 * median(errors)).toFixed(1)}%`, median(errors), {
      most: 0.03,
    });
    report('  the worst load', `${(100 * Math.max(...errors)).toFixed(1)}%`, Math.max(...errors), { most: 0.03 });
  }
}

export async function run() {
  if (!existsSync(FOLDER)) return console.log(`  Skipped: there is no ${FOLDER}; set CORPUS_DIR.`);
  const modules = [
    'readers/estimate/cpu-facts',
    'readers/estimate/curve',
    'readers/estimate/families',
    'workloads/learned-baseline',
    'workloads/idle-prior',
    'calibrate/log',
    'calibrate/wall',
  ];
  const product = Object.assign({}, ...(await Promise.all(modules.map((name) => importSource(`src/${name}.ts`)))));
  const machines = await loadMachines(product);
  scoreEstimate(product, machines);
  scoreBaseline(product, machines);
  scoreWall(product, machines);
}
