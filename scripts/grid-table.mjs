// Writes src/monitor/rates/grid-intensity.json again from the npm package that NOTICE credits.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { root } from './bundle.mjs';

const PACKAGE = '@tgwf/co2@0.19.0';
const folder = mkdtempSync(join(tmpdir(), 'powerexp-table-'));
execFileSync('npm', ['install', '--silent', '--ignore-scripts', '--prefix', folder, PACKAGE, 'i18n-iso-countries@7']);
const load = createRequire(join(folder, 'index.cjs'));
const [{ data }, countries] = [load('@tgwf/co2').averageIntensity, load('i18n-iso-countries')];
rmSync(folder, { recursive: true });

// Regions and WORLD have no ISO code, and are left out.
const rows = Object.entries(data).flatMap(([code, grams]) => {
  const short = countries.alpha3ToAlpha2(code);
  return short && Number.isFinite(grams) ? [[`${short} ${code}`, grams]] : [];
});
const table = {
  format_version: 1,
  source: `Ember's Yearly Electricity Data, from ${PACKAGE}; regions left out and alpha-2 codes added`,
  licence: 'CC BY-SA 4.0, https://creativecommons.org/licenses/by-sa/4.0/',
  grams_per_kwh: Object.fromEntries(rows),
};
writeFileSync(join(root, 'src/monitor/rates/grid-intensity.json'), `${JSON.stringify(table, undefined, 2)}\n`);
