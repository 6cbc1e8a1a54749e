import { expect, test } from 'vitest';
import { ROOT, saved, scratch } from './support/files.js';
import { nvidiaSmi } from './support/gpus.js';
import { steadyHost } from './support/hardware.js';
import { expectWithin } from './support/in-process.js';
import { testWith } from './support/needs.js';
import { POWEREXP } from './support/powerexp.js';
import { succeed } from './support/processes.js';

/** Runs the body of an async function in a process of its own, which must end by itself. Gives what it returns. */
async function withLibrary(options, body) {
  const script = `const { measure, createMonitor } = require(${JSON.stringify(ROOT)});
    const options = ${JSON.stringify(options)};
    const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
    const wait = (ms) => new Promise((done) => setTimeout(done, ms));
    (async () => { ${body} })().then((value) => console.log(JSON.stringify(value)));`;
  return JSON.parse(await succeed([process.execPath, '-e', script]));
}

test('a function that blocks is measured as well as one that waits, and no program is left behind', async () => {
  const gpu = nvidiaSmi([300]);
  const results = await withLibrary(
    gpu.settings,
    'return [await measure(() => block(3200), options), await measure(() => wait(300), options)]',
  );
  for (const { energyJoules, durationSeconds, complete, uncertaintyJoules } of results) {
    expectWithin(energyJoules, 300 * durationSeconds, 0.001);
    expect([complete, uncertaintyJoules >= 0]).toEqual([true, true]);
  }
  expect([results[0].tooShort, gpu.calls(/--help-query-gpu/).length, gpu.alive()]).toEqual([false, 1, []]);
});

test('calls that overlap each get the time of their own function', async () => {
  const results = await withLibrary(
    steadyHost(),
    'return Promise.all([600, 300].map((ms) => measure(() => block(ms), options)))',
  );
  expect(results[1].durationSeconds).toBeLessThan(0.55);
  expectWithin(results[1].energyJoules, 40 * results[1].durationSeconds, 0.001);
});

test('a meter that says nothing about the work makes it incomplete, and never 0 J', async () => {
  const file = saved('40\n');
  const body = `await measure(() => 0, options); require('fs').writeFileSync(${JSON.stringify(file)}, 'broken'); return measure(() => wait(500), options).catch((error) => error.message)`;
  const outcome = await withLibrary({ readers: ['power-file'], 'power-file': file }, body);
  expect(outcome).toSatisfy(
    (each) => /no power reading/.test(each) || (each.complete === false && each.energyJoules !== 0),
  );
});

test("an error of the function or of the options is the caller's to catch, and the next call works", async () => {
  const body = `const messageOf = (call) => call.catch((error) => error.message);
    return [await messageOf(measure(() => 0, { raders: [] })), await messageOf(measure(() => { throw new Error('mine') }, options)), (await measure(() => 7, options)).value]`;
  expect(await withLibrary(steadyHost(), body)).toEqual([
    expect.stringContaining('unknown setting "raders"'),
    'mine',
    7,
  ]);
});

testWith('linux')('calls and monitors leave no descriptor open', async () => {
  const body = `const counts = [];
    for (let round = 0; round < 4; round++) {
      for (let call = 0; call < 10; call++) await measure(() => 0, options);
      await (await createMonitor({ ...options, interval: '50ms' })).close();
      counts.push(require('fs').readdirSync('/proc/self/fd').length);
    }
    return counts`;
  const counts = await withLibrary(steadyHost(), body);
  expect(counts.at(-1)).toBe(counts[1]);
});

testWith('sqlite')("a refused monitor leaves the first one's lock alone", async () => {
  const store = `${scratch()}/history.db`;
  const body = `const first = await createMonitor(options);
    const refusal = await createMonitor(options).catch((error) => error.message);
    const [program, ...args] = ${JSON.stringify([...POWEREXP, '--addr', '127.0.0.1:0', '--store', store])};
    const { status } = require('child_process').spawnSync(program, args, { timeout: 15000 });
    await first.close();
    return [refusal, status]`;
  expect(await withLibrary({ ...steadyHost(), interval: '100ms', store }, body)).toEqual([
    expect.stringContaining('another powerexp'),
    2,
  ]);
});
