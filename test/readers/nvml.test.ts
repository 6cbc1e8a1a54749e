import { expect, test } from 'vitest';
import { warnOfDisagreement } from '../../src/monitor/agreement.js';
import { GpuCsvParser, readingsOf } from '../../src/readers/nvidia-smi/parse.js';
import { part } from '../../src/readers/reading.js';
import { link, replace, tree } from '../support/files.js';
import { gpuUuid, nvidiaSmi } from '../support/gpus.js';
import { expectWithin, near } from '../support/in-process.js';
import { counterOf, gaugeOf, steps } from '../support/machine.js';
import { measure } from '../support/measure.js';
import { CONDA_PYTHON, testWith } from '../support/needs.js';
import { nvmlCards } from '../support/nvml.js';
import { daemon, readByCommand } from '../support/powerexp.js';
import { sleep, succeed } from '../support/processes.js';
import { FakeClock, simulate } from '../support/simulation.js';

const withCards = testWith('linux', 'cc', 'koffi');
const wattsOf = (exporter, card) => exporter.value('sensor_power_watts', { reader: 'nvml', device: gpuUuid(card) });
const slot = (files) => ({
  'devices/pci/0000:01:00.0': { vendor: '0x10de', class: '0x030200', ...files },
  'bus/pci/devices/0000:01:00.0': link('devices/pci/0000:01:00.0'),
});

testWith(
  'linux',
  'cc',
  'pynvml',
)("NVIDIA's own client reads the stand-in as powerexp does", async () => {
  const { env } = nvmlCards([250], [90, 'old'], [300, 'module']);
  const script = `
import json, pynvml as n
n.nvmlInit()
a, old, module = (n.nvmlDeviceGetHandleByIndex(i) for i in range(n.nvmlDeviceGetCount()))
fields = n.nvmlDeviceGetFieldValues(module, [(n.NVML_FI_DEV_POWER_AVERAGE, n.NVML_POWER_SCOPE_MODULE), (n.NVML_FI_DEV_POWER_INSTANT, n.NVML_POWER_SCOPE_GPU)])
try: n.nvmlDeviceGetTotalEnergyConsumption(old)
except n.NVMLError_NotSupported: refused = True
print(json.dumps([n.nvmlDeviceGetUUID(a), n.nvmlDeviceGetPciInfo(a).busId, n.nvmlDeviceGetPowerUsage(a), n.nvmlDeviceGetTotalEnergyConsumption(a) / 2.5e8, refused,
  [[f.nvmlReturn, f.valueType == n.NVML_VALUE_TYPE_UNSIGNED_INT, f.value.uiVal] for f in fields]]))`;
  expect(JSON.parse(await succeed([CONDA_PYTHON, '-c', script], { env }))).toEqual([
    gpuUuid(0),
    '00000000:01:00.0',
    250_000,
    near(1, 1),
    true,
    [
      [0, true, 400_000],
      [0, true, 300_000],
    ],
  ]);
});

withCards('each card gives its counter, or its power where the counter is missing or holds the CPU too', async () => {
  const cards = nvmlCards([250], [90, 'old'], [120, 'notready'], [300, 'module'], [70, 'denied']);
  const { sensors, host, readers } = await readByCommand({ ...cards.settings, interval: '1s' }, { env: cards.env });
  expect(sensors.map(({ power_watts }) => power_watts).sort((a, b) => a - b)).toEqual([
    near(90),
    near(120),
    near(250, -1.9),
    near(300),
  ]);
  expect([host.basis, readers[0].faults]).toEqual([['nvml'], []]);
  expect(cards.calls(/^power 0/)).toEqual([]);
});

withCards('the counter counts for the card, and nvidia-smi keeps its series, is compared, and takes over', async () => {
  const [cards, tool] = [nvmlCards([200]), nvidiaSmi([150])];
  const exporter = await daemon(
    { ...tool.settings, ...cards.settings, readers: 'nvml,nvidia-smi', interval: '500ms' },
    { env: cards.env },
  );
  await expect
    .poll(() => exporter.value('meter_agreement_ratio', { reader: 'nvidia-smi', reference: 'nvml' }))
    .toBeCloseTo(0.75, 1);
  expect(await exporter.value('host_info', { basis: 'nvml' })).toBe(1);
  expect(await exporter.value('sensor_power_watts', { reader: 'nvidia-smi' })).toBe(150);
  cards.setMode(0, 'stands');
  await expect.poll(() => exporter.value('host_info', { basis: 'nvidia-smi' })).toBe(1);
});

withCards('a lost card, a hang, a reset and a reload of the driver each cost only what they must', async () => {
  const cards = nvmlCards([100], [100], [100]);
  const exporter = await daemon({ ...cards.settings, interval: '500ms' }, { env: cards.env });
  await expect.poll(() => exporter.value('host_complete')).toBe(1);
  for (const card of [0, 1, 2]) cards.setMode(card, 'unloaded');
  await expect.poll(() => cards.calls(/^init/).length).toBeGreaterThan(1);
  for (const card of [0, 1, 2]) cards.setMode(card, 'counter');
  await expect.poll(() => exporter.value('host_complete')).toBe(1);

  const before = await exporter.value('host_energy_joules_total');
  cards.reset(0, 100);
  cards.setMode(1, 'lost');
  cards.setMode(2, 'hangs');
  await expect.poll(() => exporter.logged(/does not answer/)).toHaveLength(1);
  const calls = cards.calls(/ 2$/).length;
  await sleep(1);
  expect([await wattsOf(exporter, 1), await wattsOf(exporter, 2), cards.calls(/ 2$/).length]).toEqual([
    undefined,
    undefined,
    calls,
  ]);
  expectWithin(await wattsOf(exporter, 0), 100, 0.3);
  expect(exporter.logged(/fallen off the bus/)).toHaveLength(1);
  expect((await exporter.value('host_energy_joules_total')) - before).toSatisfy(
    (joules) => joules > 0 && joules < 3000,
  );
  expect([await exporter.value('host_complete'), await exporter.value('reader_up', { reader: 'nvml' })]).toEqual([
    0, 1,
  ]);
  expect(await exporter.stop()).toMatchObject({ status: 0 });
});

withCards('a start that hangs stops neither /metrics nor the exit, and one that fails gives the fix', async () => {
  const cards = nvmlCards([100]);
  replace(`${cards.folder}/init`, 'hangs');
  const exporter = await daemon(cards.settings, { env: cards.env });
  expect([(await exporter.get('/metrics')).status, (await exporter.stop()).status]).toEqual([200, 0]);
  replace(`${cards.folder}/init`, 'nodriver');
  expect((await readByCommand(cards.settings, { env: cards.env })).stderr).toContain('the NVIDIA driver is not loaded');
});

withCards('the library is found by itself, and loads only where a card is awake and stays so', async () => {
  const starts = [];
  for (const entries of [
    {},
    slot({ 'power/runtime_status': 'suspended' }),
    {
      ...slot({ 'power/runtime_status': 'active', 'power/control': 'auto' }),
      'class/power_supply/BAT0/type': 'Battery',
    },
    slot({ 'power/runtime_status': 'active', 'power/control': 'on' }),
  ]) {
    const cards = nvmlCards([100]);
    const { host } = await readByCommand({ 'path.sysfs': tree(entries) }, { env: cards.env });
    starts.push([cards.calls(/^init/).length, host.basis.includes('nvml')]);
  }
  expect(starts).toEqual([
    [0, false],
    [0, false],
    [0, false],
    [1, true],
  ]);
});

withCards('without a counter, measure takes the instant power, which a short command shows at once', async () => {
  const cards = nvmlCards([50, 'notready']);
  const script = `const set = (watts) => fs.appendFileSync('${cards.folder}/0.load', Number(process.hrtime.bigint()) / 1e9 + ' ' + watts + '\\n');
    set(300); setTimeout(set, 800, 50)`;
  const { result } = await measure(cards.settings, [process.execPath, '-e', script], { env: cards.env });
  expectWithin(result.energy_joules - 50 * result.duration_seconds, 200, 0.25);
  expect(cards.calls(/^power/)).toEqual([]);
});

test("nvidia-smi's mean over a second is placed in time, and fast readings take the instant figure", () => {
  const row = new GpuCsvParser(['uuid', 'power.draw', 'power.draw.average', 'power.draw.instant']).parse(
    'GPU-1, 120, 120, 300',
  );
  expect(
    [false, true]
      .map((isFast) => readingsOf(row, isFast)[0])
      .map(({ watts, sensor }) => [watts, sensor.averageSeconds]),
  ).toEqual([
    [120, 1],
    [300, undefined],
  ]);
});

test.each([
  [327, 1],
  [200, 0],
])('a counter of 187 W beside samples of %i W is warned of %i times', async (watts, warnings) => {
  const [clock, role] = [new FakeClock(), part('gpu', 'gpu:0')];
  const probes = {
    nvml: counterOf(clock, { ...role, rank: -1 }, steps(187)),
    'nvidia-smi': gaugeOf(clock, role, steps(watts)),
  };
  const { monitor, log } = simulate(probes, {}, clock);
  warnOfDisagreement(monitor, log);
  await clock.advance(500);
  expect(log.lines).toEqual([]);
  await clock.advance(2000);
  expect(log.lines).toEqual(Array(warnings).fill(expect.stringContaining('--skip-readers nvml')));
});
