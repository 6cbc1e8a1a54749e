import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { IdlePause } from '../../src/readers/nvidia-smi/idle-pause.js';
import { GpuCsvParser, readingsOf } from '../../src/readers/nvidia-smi/parse.js';
import { loadCapture } from '../../src/readers/replay.js';
import { LineSplitter } from '../../src/system/lines.js';
import { fixture, link, readText, replace, saved, savedForms, tree } from '../support/files.js';
import { gpuUuid, nvidiaSmi } from '../support/gpus.js';
import { chunksOf, near, replayed } from '../support/in-process.js';
import { testCorpus, testWith } from '../support/needs.js';
import { daemon, detailsOf, read } from '../support/powerexp.js';
import { sleep } from '../support/processes.js';

const FIELDS = ['uuid', 'power.draw', 'power.limit', 'name'];
const readingsIn = (line) => readingsOf(new GpuCsvParser(FIELDS).parse(line));

describe('parsing', () => {
  testCorpus('nvidia-smi', /\.query-gpu\.csv$/, (path, rows) => {
    const report = replayed(path);
    expect(report.sensors.map(({ power_watts }) => power_watts)).toEqual(
      rows.map((row) => row['power.draw'] ?? row['power.draw.average'] ?? row['power.draw.instant']),
    );
    expect(Object.values(detailsOf(report, 'powerLimit'))).toEqual(
      rows.flatMap((row) => row['enforced.power.limit'] ?? []),
    );
    expect(report.details.filter(({ quantity }) => quantity === 'gpuInfo').map(({ labels }) => labels.model)).toEqual(
      rows.map(({ name }) => name),
    );
  });

  testCorpus('nvidia-smi', /loop-ms/, (path, expected) => {
    const watts = loadCapture(path, 1).frames.map(({ readings }) => readings[0].watts);
    expect([watts.length, watts[0], watts.at(-1), Math.max(...watts)]).toEqual([
      expected.samples,
      expected.first['power.draw'],
      expected.last['power.draw'],
      expected['max power.draw'],
    ]);
  });

  test('energy is the integral of power over the timestamps, however the file was saved', () => {
    const text = readText(fixture('nvidia-smi.csv'));
    for (const bytes of [text, ...Object.values(savedForms(text))])
      expect(replayed(saved(bytes)).host).toMatchObject({ power_watts: 140.5, energy_joules: near(130.5) });
  });

  test('rows are the same in any chunks', () => {
    const text = readText(fixture('nvidia-smi.csv'));
    const rows = (chunks) => {
      const [lines, parser] = [new LineSplitter(), new GpuCsvParser()];
      return chunks.flatMap((chunk) => lines.push(chunk)).flatMap((line) => parser.parse(line) ?? []);
    };
    expect(rows([text])).toHaveLength(4);
    fc.assert(fc.property(chunksOf(text), (chunks) => void expect(rows(chunks)).toEqual(rows([text]))));
  });

  test.each([
    '[N/A]',
    'N/A',
    '[Not Supported]',
    '[Unknown Error]',
    '[Function Not Found]',
    '[Requested functionality has been deprecated]',
    '',
  ])('"%s" lists the GPU without watts', (cell) => {
    const readings = readingsIn(`GPU-1, ${cell}, 250.00, GTX 1050 Ti`);
    expect(readings.map((reading) => reading.series?.quantity ?? reading.kind)).toEqual([
      'silent',
      'gpuInfo',
      'powerLimit',
    ]);
  });

  test('a comma in the name shifts nothing, MIG instances are not counted, and events are not rows', () => {
    expect(readingsIn('GPU-1, 50.00, 250.00, Odd, Card')).toMatchObject([
      { watts: 50 },
      { series: { labels: { model: 'Odd, Card' } } },
      {},
    ]);
    expect(readingsIn('MIG-1, 50.00, 250.00, H100')).toEqual([]);
    expect(new GpuCsvParser(FIELDS).parse('Xid 79, pid=1, name=x, fell off')).toBeUndefined();
  });

  test.each(['600.00, 160.00, RTX 4070', '752.00, [N/A], RTX 3050 Laptop GPU'])(
    'the bogus reading %s is refused',
    (cells) => {
      expect(replayed(saved(`${FIELDS.join(', ')}\nGPU-1, ${cells}\n`))).toMatchObject({
        host: { power_watts: null },
        readers: [{ faults: [{}] }],
      });
    },
  );
});

describe('the child', () => {
  test('one loop serves every GPU, and a lost one costs only itself', async () => {
    const smi = nvidiaSmi([100, 50]);
    const exporter = await daemon(smi.settings);
    await expect.poll(() => exporter.value('host_power_watts')).toBe(150);
    smi.gpus[1].lost = true;
    smi.set({});
    await expect.poll(() => exporter.value('host_power_watts')).toBe(100);
    const metrics = await exporter.scrape();
    expect([metrics.value('host_complete'), metrics.value('reader_up')]).toEqual([0, 1]);
    expect(metrics.value('sensor_energy_joules_total', { device: gpuUuid(1) })).toBeGreaterThanOrEqual(0);
    expect(exporter.logged(/device handle.*Fix:/)).toHaveLength(1);
    expect(smi.calls(/--query-gpu=/)).toHaveLength(1);
  });

  test.each(['SIGTERM', 'SIGKILL'])('a loop that ignores its closed pipe does not outlive %s', async (signal) => {
    const smi = nvidiaSmi([100]);
    const exporter = await daemon(smi.settings);
    await exporter.ready();
    await exporter.stop(signal);
    await expect.poll(smi.alive).toEqual([]);
  });

  testWith('linux')('fields are discovered again once the driver is back', async () => {
    const smi = nvidiaSmi(['[N/A]'], { 'power.draw.instant': 33 });
    smi.set({ failure: ['NVIDIA-SMI has failed because it could not communicate with the driver', 9] });
    const exporter = await daemon(smi.settings);
    await expect.poll(() => exporter.logged(/status 9: NVIDIA-SMI has failed.*modprobe nvidia/)).toHaveLength(1);
    smi.set({ failure: null });
    await expect.poll(() => exporter.value('host_power_watts')).toBe(33);
  });

  test.each([
    [12, '--gpus all'],
    [18, 'reboot'],
    [255, 'restart the container'],
  ])('status %i is explained', async (status, fix) => {
    const smi = nvidiaSmi([1]);
    smi.set({ failure: ['failed', status] });
    expect((await read(smi.settings)).readers[0].fix).toContain(fix);
  });

  test('a laptop GPU is never asked while it sleeps, and is counted while it is awake and idle', async () => {
    const smi = nvidiaSmi([8], { 'utilization.gpu': 0 });
    const device = 'bus/pci/devices/0000:01:00.0';
    const sysfs = tree({
      [`${device}/power`]: { runtime_status: 'suspended', control: 'auto' },
      'bus/pci/drivers/nvidia/0000:01:00.0': link(device),
    });
    const exporter = await daemon({ ...smi.settings, 'path.sysfs': sysfs });
    await sleep(1.2);
    expect(smi.calls()).toEqual([]);
    replace(`${sysfs}/${device}/power/runtime_status`, 'active');
    await expect.poll(() => smi.calls(/--query-gpu=/).length).toBeGreaterThan(2);
    expect(smi.calls(/-lms/)).toEqual([]);
    expect(await exporter.value('host_power_watts')).toBe(8);
  });
});

test('an idle laptop GPU is left alone so that it can sleep, but not again and again if it stays awake', () => {
  const pause = new IdlePause();
  const paused = [];
  for (let now = 0; now < 1000; now += 5)
    if (pause.isPaused(now)) paused.push(now);
    else pause.sawAwake(true, now);
  expect([paused[0], paused.at(-1), paused.length]).toEqual([15, 55, 9]);
  pause.sawAwake(false, 1000);
  pause.sawAwake(true, 1005);
  expect(pause.isPaused(1020)).toBe(true);
  pause.sawAsleep();
  expect(pause.isPaused(1025)).toBe(false);
});

test('a capture that a spreadsheet has quoted and capitalised reads the same', () => {
  expect(replayed(saved('"Index"," Power.Draw [W]"\n"0"," 71.5 W"\n')).total_power).toBe(71.5);
});
