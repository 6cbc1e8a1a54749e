import { writeFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { HeldFile, parseInteger } from '../src/system/files.js';
import { replace, saved } from './support/files.js';

function held(content) {
  const file = new HeldFile(saved(content));
  onTestFinished(() => file.close());
  return file;
}

test('the quick way to an integer agrees with the plain one', () => {
  const file = held('');
  const text = fc.oneof(
    fc.bigInt(-(2n ** 63n), 2n ** 64n).map((value) => `${value}\n`),
    fc.nat().map((value) => `${value}\n`),
    fc.stringMatching(/^[\d\n x-]{0,6}$/),
  );
  fc.assert(
    fc.property(text, (content) => {
      writeFileSync(file.path, content);
      expect(file.readInteger()).toBe(parseInteger(content));
    }),
  );
});

test('a file that is replaced is opened again', () => {
  const file = held('1\n');
  const values = [2, 2, 3].map((next) => {
    file.readInteger();
    replace(file.path, `${next}\n`);
    return file.readInteger();
  });
  expect(values).toEqual([2, 2, 3]);
});
