import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'rolldown';

export const root = fileURLToPath(new URL('..', import.meta.url));
const read = (path) => readFileSync(join(root, path), 'utf8');
export const { version, description } = JSON.parse(read('package.json'));

/** Fastify loads these only for route schemas and for `inject`, and powerexp uses neither. Leaving them out saves 6 MB resident. */
const NEVER_LOADED = ['@fastify/ajv-compiler', '@fastify/fast-json-stringify-compiler', 'light-my-request'];

function commit() {
  try {
    return execFileSync('git', ['rev-parse', '--short=12', 'HEAD'], {
      cwd: root,
      encoding: 'utf8',
      stdio: 'pipe',
    }).trim();
  } catch {
    return process.env.GIT_COMMIT ?? 'unknown';
  }
}

async function webAssets() {
  const { output } = await build({
    cwd: root,
    input: 'src/outputs/web/main.ts',
    write: false,
    platform: 'browser',
    output: { format: 'iife', minify: true },
  });
  const css = read('node_modules/uplot/dist/uPlot.min.css') + read('src/outputs/web/page.css');
  return {
    assets: {
      html: read('src/outputs/web/index.html'),
      icon: read('src/outputs/web/icon.svg'),
      css,
      js: output[0].code,
    },
    modules: output[0].moduleIds,
  };
}

function licences(modules) {
  const packages = new Set(
    modules
      .flatMap((id) => /^.*node_modules[\\/](@[^\\/]+[\\/])?[^\\/]+/.exec(id)?.[0] ?? [])
      .filter((path) => existsSync(join(path, 'package.json'))),
  );
  const texts = new Map();
  for (const directory of [...packages].sort()) {
    const { name, license } = JSON.parse(readFileSync(join(directory, 'package.json'), 'utf8'));
    const files = readdirSync(directory).filter((file) => /^(licen[cs]e|notice)/i.test(file));
    const text =
      files.map((file) => readFileSync(join(directory, file), 'utf8').trim()).join('\n\n') || `Licence: ${license}`;
    texts.set(text, [...(texts.get(text) ?? []), name]);
  }
  return [...texts].map(([text, names]) => `## ${names.join(', ')}\n\n${text}\n`).join('\n');
}

/** Returns the files of the bundle by name. Features are chunks of their own, unless it is for one executable. */
export async function bundle({ selfContained }) {
  const web = await webAssets();
  const constants = { VERSION: version, COMMIT: commit(), SELF_CONTAINED: selfContained, WEB_ASSETS: web.assets };
  const { output } = await build({
    cwd: root,
    input: {
      powerexp: 'src/cli/main.ts',
      ...(!selfContained && { index: 'src/library/main.ts', 'sampling-thread': 'src/library/sampling-thread.ts' }),
    },
    platform: 'node',
    write: false,
    external: NEVER_LOADED,
    transform: {
      target: 'node20',
      define: Object.fromEntries(Object.entries(constants).map(([name, value]) => [name, JSON.stringify(value)])),
    },
    checks: { eval: false },
    output: {
      format: 'cjs',
      entryFileNames: '[name].cjs',
      chunkFileNames: '[name]-[hash].cjs',
      codeSplitting: !selfContained,
      // A single executable has no loader for import().
      dynamicImportInCjs: false,
      minify: process.env.NO_MINIFY === undefined,
      comments: false,
    },
  });
  const files = new Map(output.map(({ fileName, code }) => [fileName, code]));
  return files.set('THIRD-PARTY.txt', licences([...web.modules, ...output.flatMap(({ moduleIds }) => moduleIds)]));
}

/** One module of the source, for a script or a benchmark. */
export async function importSource(input) {
  const { output } = await build({
    cwd: root,
    input,
    platform: 'node',
    write: false,
    output: { format: 'esm', codeSplitting: false },
  });
  return import(`data:text/javascript;base64,${Buffer.from(output[0].code).toString('base64')}`);
}
