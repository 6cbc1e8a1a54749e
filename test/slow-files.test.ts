import { closeSync, constants, openSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { SlowChip } from '../src/system/slow-chip.js';
import { SlowFiles } from '../src/system/slow-files.js';
import { replace, tree } from './support/files.js';
import { sleep, succeed, until } from './support/processes.js';

/** Files of which those named `stuck…` are pipes. `later` moves the clock on. */
async function chipOf(names, threads = 4) {
  const root = tree(Object.fromEntries(names.filter((name) => !name.startsWith('stuck')).map((name) => [name, name])));
  const pipes = names.filter((name) => name.startsWith('stuck')).map((name) => `${root}/${name}`);
  if (pipes.length > 0) await succeed(['mkfifo', ...pipes]);
  const unstick = () => pipes.forEach((path) => closeSync(openSync(path, constants.O_RDWR)));
  let time = 0;
  const clock = vi.spyOn(process, 'uptime').mockImplementation(() => time);
  onTestFinished(() => (clock.mockRestore(), unstick()));
  const files = new SlowFiles(threads);
  const open = () =>
    new SlowChip(
      files,
      names.map((name) => `${root}/${name}`),
    );
  const rounds = [];
  const note = (results) => rounds.push([...results.values()].map(({ text, code }) => code ?? text.trim()).join(' '));
  return { root, open, rounds, note, unstick, later: (seconds) => (time += seconds) };
}

const callsInFlight = () => process.getActiveResourcesInfo().filter((name) => name === 'FSReqCallback').length;

test('a chip has one read in flight, and a file that is replaced is opened again', async () => {
  const { root, open, rounds, note } = await chipOf(['a', 'b', 'c']);
  const own = open();
  own.ask(note);
  own.ask(note);
  expect(callsInFlight()).toBe(1);
  await expect.poll(() => rounds).toEqual(['a b c']);
  replace(`${root}/b`, 'new');
  own.ask(note);
  await expect.poll(() => rounds).toEqual(['a b c', 'a new c']);
  own.close();
});

test('a slow read is not a stuck one; a stuck one costs only its own file, and is not repeated by a new start', async () => {
  const { open, rounds, note, later, unstick } = await chipOf(['stuck', 'b']);
  const first = open();
  first.ask(note);
  later(1.8);
  first.ask(note);
  await sleep(1.2);
  expect(rounds).toEqual([]);
  later(0.2);
  first.ask(note);
  await expect.poll(() => rounds).toEqual(['STUCK b']);

  first.close();
  const second = open();
  second.ask(note);
  await expect.poll(() => rounds).toEqual(['STUCK b', 'STUCK b']);
  await expect.poll(callsInFlight).toBe(1);
  second.close();
  unstick();
  await expect.poll(callsInFlight).toBe(0);
});

test('one chip cannot take every thread', async () => {
  const { open, rounds, note, later } = await chipOf(['stuck1', 'stuck2', 'stuck3', 'stuck4']);
  const own = open();
  await until(() => rounds.length > 0 || (own.ask(note), later(5), false));
  expect([rounds, callsInFlight()]).toEqual([['STUCK STUCK STUCK STUCK'], 2]);
  own.close();
});
