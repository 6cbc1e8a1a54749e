import { existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { variableOf } from '../src/config/load.js';
import { READER_NAMES, SETTINGS } from '../src/config/schema.js';
import { FAMILIES } from '../src/metrics/catalog.js';
import { readText, ROOT } from './support/files.js';
import { powerexp } from './support/powerexp.js';

const PAGES = [
  'README.md',
  ...readdirSync(`${ROOT}/docs`)
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const code = (text) => (text ? `\`${text}\`` : '');

/** After a change to the code, `make test ARGS='docs -u'` writes the table again. */
function expectReference(page, header, rows) {
  const lines = [header, header.map(() => '---'), ...rows].map(
    (cells) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |\n`,
  );
  const [prose] = readText(ROOT, page).split('## Reference\n');
  return expect(`${prose}## Reference\n\n${lines.join('')}`).toMatchFileSnapshot(join(ROOT, page));
}

test('the reference for metrics equals the code', async () => {
  await expectReference(
    'docs/metrics.md',
    ['Metric', 'Type', 'Labels', 'Meaning'],
    FAMILIES.map(({ name, type, labels, help }) => [code(name), type, labels.map(code).join(', '), help]),
  );
});

test('the reference for settings equals the code', async () => {
  await expectReference(
    'docs/configuration.md',
    ['Flag', 'Default', 'Meaning'],
    [...SETTINGS].map(([key, { value, help, fallback }]) => [
      code(`--${fallback === true ? 'no-' : ''}${key} ${value}`.trim()),
      ['string', 'number'].includes(typeof fallback) ? code(String(fallback)) : '',
      help,
    ]),
  );
});

test('every reader has its row', () => {
  const rows = [...readText(ROOT, 'docs/readers.md').matchAll(/^\| `([\w-]+)` \|/gm)].map(([, name]) => name);
  expect(rows).toEqual(expect.arrayContaining([...READER_NAMES]));
});

test('every link leads somewhere', () => {
  const links = PAGES.flatMap((page) =>
    [...readText(ROOT, page).matchAll(/\]\((?!https?:)([^)#]+)/g)].map(([, target]) => join(dirname(page), target)),
  );
  expect(links.filter((path) => !existsSync(join(ROOT, path)))).toEqual([]);
  expect(links).toEqual(expect.arrayContaining(PAGES.slice(1)));
});

test('every flag and variable in an example exists', async () => {
  const commands = [
    '',
    'read',
    'doctor',
    'watch',
    'measure',
    'compare',
    'calibrate',
    'trace record',
    'trace report',
    'service install',
  ];
  let known = [...SETTINGS.keys(), 'config'].map(variableOf).join(' ');
  for (const command of commands)
    known += ' ' + (await powerexp([...command.split(' ').filter(Boolean), '--help'])).stdout;
  const text = PAGES.map((page) => readText(ROOT, page)).join('\n');
  const examples = text.match(/^(sudo )?powerexp .*?(?= -- |#|$)/gm).join(' ');
  const used = [...examples.match(/--[a-z][\w.-]*/g), ...text.match(/POWEREXP_[A-Z_]+/g)];
  expect(used.filter((word) => !known.split(/[\s,;]+/).includes(word))).toEqual([]);
});
