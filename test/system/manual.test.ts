import { existsSync, writeFileSync } from 'node:fs';
import { expect } from 'vitest';
import { stringify } from 'yaml';
import { browse } from '../support/browser.js';
import { readText, ROOT, tree } from '../support/files.js';
import { serve } from '../support/http.js';
import { manualMachine } from '../support/manual-machine.js';
import { testWith } from '../support/needs.js';
import { exec, sleep, start, succeed, until } from '../support/processes.js';
import { terminal } from '../support/terminal.js';

// With UPDATE_MANUAL=1, the pages get the output of this run.
const isUpdate = Boolean(process.env.UPDATE_MANUAL);
const PAGES = {
  'README.md': { isLaptop: true, hidesRapl: false },
  'docs/first-steps.md': { stopsExporter: true },
  'docs/guides/battery.md': { isLaptop: true },
  'docs/guides/bill.md': { hasPlug: true },
  'docs/guides/ci.md': { hidesRapl: false },
  'docs/guides/python.md': { hasGpu: true },
};
const BLOCK = /^```console\n\$ (.*)\n([^]*?)^```/gm;
const filesIn = (page) =>
  Object.fromEntries([...page.matchAll(/^```\w+\n(# ([\w.]+)\n[^]*?)^```/gm)].map(([, text, name]) => [name, text]));

/** The words of each line, without figures, bars and units of time. A row of leftovers comes and goes with rounding. */
const shapeOf = (text) =>
  text
    .split('\n')
    .filter((line) => !/unattributed|│/.test(line))
    .map((line) =>
      line
        .replace(/[<+-]?\d[\d.:]*(e-\d+)?/g, 'N')
        .replace(/\bN (s|min)\b( N s\b)?/g, 'N s')
        .replace(/\b(Mon|Tue|Wed|Thu|Fri|Sat|Sun)\b|[▁-▏]+/g, '')
        .replace(/\s+/g, ' ')
        .trim(),
    )
    .filter(Boolean)
    .sort();

async function outputOf(line, { commandFor }, { stopsExporter }) {
  if (line === 'powerexp watch') {
    const { tmux } = await terminal(['-x', '80', '-y', '24', ...commandFor(line)]);
    await sleep(8);
    const screen = await tmux('capture-pane', '-p');
    await tmux('send-keys', 'q');
    return screen;
  }
  if (/^(sudo )?powerexp --/.test(line)) {
    const exporter = start(commandFor(line.replace('powerexp', 'exec powerexp')));
    await until(() => exporter.stdout.includes('listening'));
    await sleep(1.5);
    const { stdout } = exporter;
    if (stopsExporter) await exporter.stop();
    return stdout;
  }
  // The steps of an install differ from system to system.
  if (line.includes('service install')) return `...\n${(await succeed(commandFor(line))).trim().split('\n').at(-1)}`;
  if (!line.startsWith('powerexp report')) return succeed(commandFor(line));
  return until(() => exec(commandFor(line)).then(({ status, stdout }) => status === 0 && stdout));
}

const onAMachine = testWith('root', 'namespaces', 'systemd-sysusers', 'tmux', 'jq', 'ip', 'promtool', 'cc');

for (const [name, kind] of Object.entries(PAGES))
  onAMachine(`the commands of ${name} print what it shows`, { timeout: 300_000 }, async () => {
    let page = readText(ROOT, name);
    const machine = await manualMachine(kind);
    tree(filesIn(page), machine.home);
    try {
      for (const [block, line, printed] of page.matchAll(BLOCK)) {
        const output = `${(await outputOf(line, machine, kind)).replace(/ +$/gm, '').replace(/^\n+|\n+$/g, '')}\n`;
        if (isUpdate) page = page.replace(block, () => `\`\`\`console\n$ ${line}\n${output}\`\`\``);
        expect(shapeOf(output), line).toEqual(shapeOf(isUpdate ? output : printed));
      }
    } finally {
      if (existsSync(`${machine.box.root}/run/powerexp.pid`))
        await exec(machine.commandFor('sudo powerexp service uninstall'));
    }
    if (isUpdate) writeFileSync(`${ROOT}/${name}`, page);
  });

testWith('promtool')("the guide's rule gives joules for each token", async () => {
  const series = (name, values) => ({ series: name, values });
  const test = {
    interval: '1m',
    input_series: [
      series('powerexp_component_energy_joules_total{component="gpu",instance="a:9101"}', '0+18000x10'),
      series('powerexp_component_energy_joules_total{component="cpu",instance="a:9101"}', '0+6000x10'),
      series('powerexp_component_energy_joules_total{component="gpu",instance="idle:9101"}', '0+3000x10'),
      series('vllm:generation_tokens_total{instance="a:8000",model_name="x"}', '0+6000x10'),
      series('vllm:generation_tokens_total{instance="a:8001",model_name="y"}', '0+3000x10'),
      series('vllm:generation_tokens_total{instance="idle:8000"}', '0x10'),
    ],
    promql_expr_test: [
      {
        expr: 'round(host:gpu_joules_per_token:rate5m, 0.001)',
        eval_time: '10m',
        exp_samples: [{ labels: '{host="a"}', value: 2 }],
      },
    ],
  };
  const cwd = tree({
    ...filesIn(readText(ROOT, 'docs/guides/python.md')),
    'test.yml': stringify({ rule_files: ['tokens.yml'], tests: [test] }),
  });
  expect(await exec(['promtool', 'test', 'rules', 'test.yml'], { cwd })).toMatchObject({ status: 0 });
});

testWith(
  'root',
  'namespaces',
  'ip',
  'chromium',
)(
  "on a laptop, the page shows the time left and tells processes apart, at a phone's width too",
  { timeout: 200_000 },
  async () => {
    const { commandFor } = await manualMachine({ isLaptop: true, hidesRapl: false });
    const exporter = start(
      commandFor(
        'exec powerexp --workloads --store --interval 1s --price-per-kwh 0.28 --currency EUR --country DE --cpu-idle-baseline 2',
      ),
    );
    await until(() => exporter.stdout.includes('listening'));
    // The browser is outside the machine's network, so each request is passed in.
    const { url } = await serve(async (request, response) => {
      const { stdout } = await exec(
        commandFor(`curl -s -w '\\n%{content_type}' 'http://127.0.0.1:9101${request.url}'`),
      );
      const end = stdout.lastIndexOf('\n');
      response.writeHead(200, { 'content-type': stdout.slice(end + 1) }).end(stdout.slice(0, end));
    });
    if (isUpdate) await sleep(55);
    const { page, text } = await browse(url, { viewport: { width: 1200, height: 1060 } });
    await expect.poll(() => text('#totals')).toMatch(/Battery\s+70%, 2 h 41 min left at 14.5 W/);
    await expect.poll(() => text('#workloads')).toMatch(/pid 4100 \(bash\) 7\d%, 4230 \(code\) 2\d%/);
    if (isUpdate) await page.screenshot({ path: `${ROOT}/docs/page.png` });
    await page.setViewportSize({ width: 360, height: 740 });
    await expect.poll(() => page.evaluate('document.documentElement.scrollWidth')).toBeLessThanOrEqual(360);
    if (process.env.PHONE_PICTURE) await page.screenshot({ path: process.env.PHONE_PICTURE, fullPage: true });
  },
);
