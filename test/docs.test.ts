import { existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { variableOf } from '../src/config/load.js';
import { SETTINGS } from '../src/config/schema.js';
import { FAMILIES } from '../src/outputs/metrics/catalog.js';
import { READERS } from '../src/readers/list.js';
import { readText, ROOT } from './support/files.js';
import { powerexp } from './support/powerexp.js';

const PAGES = [
  'README.md',
  ...readdirSync(`${ROOT}/docs`, { recursive: true })
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const code = (text) => (text ? `\`${text}\`` : '');

/** Checks the first table under a heading. After a change to the code, `make test ARGS='docs -u'` writes it again. */
function expectTable(page, heading, header, rows) {
  const lines = [header, header.map(() => '---'), ...rows].map(
    (cells) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |\n`,
  );
  const text = readText(ROOT, page);
  const start = text.indexOf(heading);
  const rest = text.slice(start).replace(/(^\|.*\n)+/m, () => lines.join(''));
  expect(rest).toContain(lines[0]);
  return expect(text.slice(0, start) + rest).toMatchFileSnapshot(join(ROOT, page));
}

test('the reference for metrics equals the code', async () => {
  await expectTable(
    'docs/metrics.md',
    '## Reference',
    ['Metric', 'Type', 'Labels', 'Meaning'],
    FAMILIES.map(({ name, type, labels, help }) => [code(name), type, labels.map(code).join(', '), help]),
  );
});

test('the reference for settings equals the code', async () => {
  await expectTable(
    'docs/configuration.md',
    '## Reference',
    ['Flag', 'Default', 'Meaning'],
    [...SETTINGS].map(([key, { value, help, fallback }]) => [
      code(`--${fallback === true ? 'no-' : ''}${key} ${value}`.trim()),
      ['string', 'number'].includes(typeof fallback) ? code(String(fallback)) : '',
      help,
    ]),
  );
});

test('the table of readers, and their lines in the help, equal their declarations', async () => {
  await expectTable(
    'docs/readers.md',
    '# Readers',
    ['Reader', 'Covers', 'Needs', 'How far to trust it'],
    READERS.map(({ name, docs }) => [code(name), docs.covers, docs.needs, docs.trust]),
  );
  await expectTable(
    'docs/tested.md',
    '## Readers',
    ['Reader', 'Tested against'],
    READERS.map(({ name, docs }) => [code(name), docs.testedAgainst]),
  );
  const { stdout } = await powerexp(['--help-all']);
  expect(READERS.filter(({ name }) => !stdout.includes(`\n  ${name} `))).toEqual([]);
});

const anchorsOf = (page) =>
  [...readText(ROOT, page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

test('every link leads to a file and to a heading in it, and the README leads to every page', () => {
  const links = PAGES.flatMap((page) =>
    [...readText(ROOT, page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)].map(([, target, anchor]) => ({
      page,
      path: target ? join(dirname(page), target) : page,
      anchor,
    })),
  );
  const isBroken = ({ path, anchor }) => !existsSync(join(ROOT, path)) || (anchor && !anchorsOf(path).includes(anchor));
  expect(links.filter(isBroken)).toEqual([]);
  expect(links.flatMap(({ page, path }) => (page === 'README.md' ? path : []))).toEqual(
    expect.arrayContaining(PAGES.slice(1)),
  );
});

test('each message on the troubleshooting page is one that powerexp gives', () => {
  const source = readdirSync(`${ROOT}/src`, { recursive: true })
    .flatMap((name) => (name.endsWith('.ts') ? readText(ROOT, 'src', name) : []))
    .join('');
  const messages = [...readText(ROOT, 'docs/troubleshooting.md').matchAll(/^\| `([^`]+)`/gm)].map(([, text]) => text);
  expect(messages.length).toBeGreaterThan(20);
  expect(messages.filter((text) => !source.includes(text))).toEqual([]);
});

test('every flag and variable in an example exists', async () => {
  const commands = [
    '',
    'read',
    'doctor',
    'watch',
    'measure',
    'compare',
    'report',
    'calibrate',
    'trace record',
    'trace report',
    'trace place',
    'service install',
  ];
  let known = [...SETTINGS.keys(), 'config', 'sections'].map(variableOf).join(' ');
  for (const command of commands)
    known += ' ' + (await powerexp([...command.split(' ').filter(Boolean), command ? '--help' : '--help-all'])).stdout;
  const text = PAGES.map((page) => readText(ROOT, page)).join('\n');
  const examples = text.match(/^(\$ )?(sudo )?powerexp .*?(?= -- |#|;|$)/gm).join(' ');
  const used = [...examples.match(/--[a-z][\w.-]*/g), ...text.match(/POWEREXP_[A-Z_]+/g)];
  expect(used.filter((word) => !known.split(/[\s,;]+/).includes(word))).toEqual([]);
});
