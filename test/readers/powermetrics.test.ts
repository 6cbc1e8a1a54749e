import { chmodSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { PowermetricsParser } from '../../src/readers/powermetrics/parse.js';
import { readingsOf } from '../../src/readers/powermetrics/sample.js';
import { fixture, readText, saved, savedForms } from '../support/files.js';
import { chunksOf, near, replayed } from '../support/in-process.js';
import { testCorpus, testWith } from '../support/needs.js';
import {
  countedSensors,
  daemon,
  detailsOf,
  flags,
  NOBODY,
  publicCopy,
  read,
  readByCommand,
  wattsBySensor,
} from '../support/powerexp.js';
import { sleep, until } from '../support/processes.js';
import { standIn, tool } from '../support/stand-ins.js';
import { terminal } from '../support/terminal.js';

function parse(chunks) {
  const parser = new PowermetricsParser();
  return [...chunks.flatMap((chunk) => parser.push(chunk)), ...parser.end()];
}

function expectSameInAnyChunks(text, numRuns) {
  const whole = parse([text]);
  fc.assert(
    fc.property(chunksOf(text), (chunks) => void expect(parse(chunks)).toEqual(whole)),
    { numRuns },
  );
}

describe('parsing', () => {
  testCorpus('powermetrics', /./, (path, { sample_count, first, last }) => {
    const samples = parse([readText(path)]);
    expect(samples).toHaveLength(first?.is_delta === false ? 0 : sample_count);
    for (const [sample, expected] of [
      [samples[0], first],
      [samples.at(-1), last],
    ]) {
      if (!sample || !expected) continue;
      expect(sample.seconds).toBeCloseTo(expected.elapsed_seconds, 6);
      expect(sample.thermalPressure ?? null).toBe(expected.thermal_pressure);
      for (const domain of ['cpu', 'gpu', 'ane', 'dram', 'package', 'combined', 'dcs'])
        expect(sample.watts[domain], domain).toEqual(
          typeof expected[domain] === 'number' ? near(expected[domain], 5) : undefined,
        );
    }
    expectSameInAnyChunks(readText(path), 3);
  });

  test.each(['apple-silicon.txt', 'intel.txt', 'macos12.plist'])(
    '%s reads the same in any chunks and encoding',
    (name) => {
      const text = readText(fixture(`powermetrics/${name}`));
      expectSameInAnyChunks(text, 100);
      expect(parse([...text])).toEqual(parse([text]));
      for (const bytes of Object.values(savedForms(text)))
        expect(replayed(saved(bytes)).sensors).toEqual(replayed(saved(text)).sensors);
    },
  );

  test('the first GPU figure counts; lifetime blocks, task names and a cut sample do not', () => {
    const report = replayed(fixture('powermetrics/apple-silicon.txt'));
    expect(wattsBySensor(report)).toEqual({ 'soc cpu': 4, 'soc gpu': 93.642, 'soc ane': 0, 'soc combined': 97.642 });
    expect(report.host).toMatchObject({
      power_watts: near(97.642),
      energy_joules: near(2.6 + 2 * 97.642),
      coverage: 'components',
    });
    expect(detailsOf(report, 'thermalPressure')).toMatchObject({ nominal: 0, heavy: 1 });
  });

  test('a summary block does not count', () => {
    expect(parse([readText(fixture('powermetrics/intel.txt')).replace('Sampled', 'Summary')])).toEqual([]);
  });

  test("an Intel Mac's package is its CPU, beside the SMC's sensors", () => {
    const report = replayed(fixture('powermetrics/intel.txt'));
    expect(countedSensors(report)).toEqual({ 'soc package': 'cpu' });
    expect(report.host.energy_joules).toBe(62.5);
    expect(detailsOf(report, 'temperature')).toEqual({ 'smc cpu_die': 61.25, 'smc gpu_die': 55 });
    expect(detailsOf(report, 'fan')).toEqual({ 'smc fan': 2100.5 });
  });

  test('millijoules are divided by their own window, and a task name supplies no key', () => {
    const report = replayed(fixture('powermetrics/macos12.plist'));
    expect(wattsBySensor(report)).toEqual({
      'soc cpu': 1.5,
      'soc gpu': 0.5,
      'soc ane': 0,
      'soc dram': 0.25,
      'soc package': 2.5,
    });
    expect(report.host.power_watts).toBe(2.25);
  });

  test('a plist sample is given at its closing tag, and a cut one is dropped', () => {
    const text = readText(fixture('powermetrics/macos12.plist'));
    expect(new PowermetricsParser().push(text)).toHaveLength(1);
    expect(parse([text.slice(0, 600), '\0', text, '\0', text.slice(0, 600)])).toEqual(parse([text]));
  });

  test('a window that spans a sleep adds no energy', () => {
    expect(readingsOf({ seconds: 3600, watts: { cpu: 5 }, temperatures: {}, fans: {} })).toMatchObject([
      { kind: 'fault' },
    ]);
  });
});

describe('the child', () => {
  const asRoot = testWith('root');
  const using = (child) => ({ readers: 'powermetrics', 'path.powermetrics': child.path });

  asRoot('one child serves every scrape, without sudo, and its chatter on stderr is no failure', async () => {
    const [child, sudo] = [standIn('powermetrics'), tool('sudo', {})];
    const exporter = await daemon({ ...using(child), 'path.sudo': sudo.path, compat: 'power_usage' });
    await expect.poll(() => exporter.value('host_energy_joules_total')).toBeGreaterThan(3);
    const metrics = await exporter.scrape();
    expect(metrics.value('host_power_watts')).toBeCloseTo(6);
    expect(
      ['reader_cpu_power', 'reader_gpu_power', 'ane_power', 'combined_power', 'reader_restart_count'].map((name) =>
        metrics.value(`power_usage_${name}`),
      ),
    ).toEqual([4000, 1500, 500, 6000, 0]);
    expect(metrics.sum('reader_errors_total')).toBe(0);
    expect(child.calls().map(({ args }) => args.join(' '))).toEqual([
      expect.stringMatching(/^-f plist -b 0 -i 100 -n 3600 -s cpu_power,thermal/),
    ]);
    expect(sudo.calls()).toEqual([]);
  });

  asRoot('it falls back when a sampler is unknown', async () => {
    const child = standIn('powermetrics', { lacks: ['smc', 'thermal'] });
    expect((await read(using(child))).host.power_watts).toBeCloseTo(6);
    expect(child.calls().at(-1).args.at(-1)).toBe('cpu_power');
  });

  asRoot('a child that has given its last sample is replaced without an error', async () => {
    const child = standIn('powermetrics', { periodMs: 1 });
    const exporter = await daemon(using(child));
    await until(() => child.calls().length > 1);
    expect((await exporter.scrape()).sum('reader_errors_total')).toBe(0);
  });

  asRoot('a virtual Mac is unavailable, not 0 W', async () => {
    const report = await readByCommand(using(standIn('powermetrics', { virtual: true })));
    expect(report).toMatchObject({
      status: 1,
      sensors: [],
      readers: [{ state: 'blocked', fix: expect.stringContaining('virtual Mac') }],
    });
  });

  asRoot('an ordinary user goes through sudo -n, and a refusal names the fix', async () => {
    const sudo = tool('sudo', { '-n': { stderr: 'sudo: a password is required', status: 1 } });
    chmodSync(`${sudo.path}.calls`, 0o666);
    const child = standIn('powermetrics');
    const report = await readByCommand(
      { ...using(child), 'path.sudo': sudo.path },
      { command: publicCopy(), ...NOBODY },
    );
    expect(report.readers).toMatchObject([
      { state: 'blocked', fix: expect.stringContaining('powerexp service install') },
    ]);
    expect(sudo.calls()[0].args.slice(0, 3)).toEqual(['-n', child.path, '-f']);
  });

  for (const words of [['watch'], ['--addr', '127.0.0.1:0']])
    testWith(
      'root',
      'tmux',
      'setpriv',
    )(`${words[0]} writes nothing over sudo's prompt`, async () => {
      const sudo = tool('sudo', {
        '-v -p': { stderr: 'Password:', hang: true },
        '-n': { stderr: 'sudo: a password is required', status: 1 },
      });
      chmodSync(`${sudo.path}.calls`, 0o666);
      const settings = flags({ ...using(standIn('powermetrics')), 'path.sudo': sudo.path, interval: '100ms' });
      const asNobody = ['setpriv', '--reuid=65534', '--regid=65534', '--clear-groups'];
      const { screen } = await terminal([
        'sh',
        '-c',
        '"$@"; sleep 60',
        'sh',
        ...asNobody,
        ...publicCopy(),
        ...words,
        ...settings,
      ]);
      await expect.poll(screen).toContain('Password:');
      await sleep(1);
      expect((await screen()).trim()).toBe('Password:');
      process.kill(sudo.calls(/^-v/)[0].pid);
      await expect.poll(screen).toContain('powerexp service install');
    });

  for (const signal of ['SIGTERM', 'SIGKILL'])
    asRoot(`a child that hears no signal does not outlive ${signal}`, async () => {
      const child = standIn('powermetrics', { deaf: true });
      const exporter = await daemon(using(child));
      await exporter.ready();
      await exporter.stop(signal);
      await expect.poll(child.alive).toEqual([]);
    });

  asRoot('a new exporter waits for the orphan of a killed one', async () => {
    const child = standIn('powermetrics', { deaf: true, periodMs: 2500 });
    const killed = await daemon(using(child));
    await killed.ready();
    await killed.stop('SIGKILL');
    const next = daemon(using(child));
    for (; child.calls().length < 2; await sleep(0.02)) expect(child.alive().length).toBeLessThan(2);
    expect(child.alive()).toHaveLength(1);
    await next;
  });
});
