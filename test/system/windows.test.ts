import { execFileSync, spawnSync } from 'node:child_process';
import { closeSync, existsSync, mkdtempSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect } from 'vitest';
import { dist } from '../support/dist.js';
import { readText, ROOT } from '../support/files.js';
import { freePort } from '../support/http.js';
import { expectWithin, near } from '../support/in-process.js';
import { testWith } from '../support/needs.js';
import { wattsBySensor } from '../support/powerexp.js';
import { prometheus } from '../support/prometheus.js';

// One Wine prefix, and each check starts from where the last one left it.
const check = (name, body) =>
  testWith('wine', 'x86_64-w64-mingw32-gcc', 'prometheus')(name, { timeout: 600_000 }, body);
const prefix = mkdtempSync(join(tmpdir(), 'powerexp-wine-'));
const drive = `${prefix}/drive_c`;
const env = { ...process.env, WINEPREFIX: prefix, WINEDEBUG: '-all', WINEDLLOVERRIDES: 'mscoree,mshtml=' };
afterAll(() => {
  // It ends this prefix's processes and no others.
  for (const flag of ['-k', '-w']) spawnSync('wineserver', [flag], { env });
  rmSync(prefix, { recursive: true, force: true });
});

/** Through files, since Node for Windows cannot use a Unix pipe. */
function wine(...args) {
  const files = ['out', 'err'].map((name) => `${prefix}/${name}`);
  files.forEach((file) => rmSync(file, { force: true }));
  const descriptors = files.map((file) => openSync(file, 'w'));
  const { status } = spawnSync('wine', args, {
    env,
    cwd: existsSync(drive) ? drive : prefix,
    stdio: ['ignore', ...descriptors],
    timeout: 200_000,
  });
  descriptors.forEach((descriptor) => closeSync(descriptor));
  const [stdout, stderr] = files.map((file) => readFileSync(file, 'utf8'));
  return { status, stdout, stderr };
}
const windows = (...args) => wine('C:\\app\\powerexp.exe', ...args);

/** Debian's Wine has VirtualAlloc2 without its placeholders. Where V8 cannot find that call, it works as on older Windows. */
function hidePlaceholderCalls(executable) {
  const bytes = readFileSync(executable);
  for (let at = bytes.indexOf('\0VirtualAlloc2\0'); at >= 0; at = bytes.indexOf('\0VirtualAlloc2\0', at + 1))
    bytes.write('\0VirtualAllocX', at);
  writeFileSync(executable, bytes);
}

function installMeters() {
  const driver = `${drive}/windows/system32/drivers/emi.sys`;
  const flags =
    '-O1 -I/usr/share/mingw-w64/include/ddk -shared -nostdlib -Wl,--subsystem,native -Wl,--entry,DriverEntry';
  execFileSync('x86_64-w64-mingw32-gcc', [
    ...flags.split(' '),
    '-o',
    driver,
    `${ROOT}/test/stand-ins/emi.c`,
    '-lntoskrnl',
    '-lhal',
  ]);
  const [set, id] = ['HKEY_LOCAL_MACHINE\\System\\CurrentControlSet', '{45bd8344-7ed6-49cf-a440-c276c933b053}'];
  const entries = ['0000', '0001'].flatMap((number) => {
    const key = `${set}\\Control\\DeviceClasses\\${id}\\##?#ROOT#EMI#${number}#${id}`;
    return [
      `[${set}\\Enum\\ROOT\\EMI\\${number}]\n"ClassGUID"="{4d36e97d-e325-11ce-bfc1-08002be10318}"`,
      `[${key}]\n"DeviceInstance"=${JSON.stringify(`ROOT\\EMI\\${number}`)}`,
      `[${key}\\#]\n"SymbolicLink"=${JSON.stringify(`\\\\?\\ROOT#EMI#${number}#${id}`)}`,
      `[${key}\\#\\Control]\n"Linked"=dword:00000001`,
    ];
  });
  writeFileSync(`${drive}/emi.reg`, `REGEDIT4\n\n${entries.join('\n\n')}\n`);
  wine('regedit', '/S', 'emi.reg');
  wine(
    'sc',
    'create',
    'emi',
    'type=',
    'kernel',
    'start=',
    'auto',
    'binpath=',
    'C:\\windows\\system32\\drivers\\emi.sys',
  );
  // Wine loads a new driver only when it starts.
  for (const flag of ['-k', '-w', '-p']) spawnSync('wineserver', [flag], { env, stdio: 'ignore' });
  expect(wine('sc', 'query', 'emi').stdout).toContain('RUNNING');
}

check('with no meter, the executable gives a labelled estimate and advice for Windows', async () => {
  spawnSync('wineserver', ['-p'], { env, stdio: 'ignore' });
  wine('wineboot', '-i');
  wine('winecfg', '-v', 'win10');
  hidePlaceholderCalls((await dist(`${drive}/app`, '--target', 'win32-x64'))[0]);
  const { stdout, stderr } = windows('read', '--format', 'json');
  expect([stderr, JSON.parse(stdout).host]).toMatchObject(['', { estimated: true, power_watts: expect.any(Number) }]);
  // It is the program's own clock, and says that no reader was waited for.
  expect(JSON.parse(stdout).uptime_seconds).toBeLessThan(10);
  expect(windows('doctor').stdout).toMatch(/^(?![^]*(sudo|\/sys|\/usr))[^]*--lhm.url/);
  expect(windows('trace', 'record', '-o', 'x')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('only Linux'),
  });
});

check('emi reads both versions, counts the cores once, and names match in any case', () => {
  installMeters();
  const report = JSON.parse(windows('read', '--format', 'json', '--workloads', '--app', 'PowerExp.EXE').stdout);
  expect(wattsBySensor(report)).toEqual({
    'socket0 package': near(40, -1),
    'socket0 core': near(30, -1),
    'socket0 dram': near(5, 0),
    'socket0 core0_core': near(7, 0),
  });
  expect(report).toMatchObject({
    host: { power_watts: near(45, -1), complete: true, estimated: false },
    targets: [{ processes: 1 }],
  });
});

check('measure runs a .cmd file with its arguments intact, to the right joules', () => {
  writeFileSync(`${drive}/my job.cmd`, '@echo off\r\necho %1 %2 %3 >C:\\said.txt\r\nping -n 4 127.0.0.1 >nul\r\n');
  expect(
    windows('measure', '--json', 'result.json', '--store', '--', '.\\my job', 'a b', 'x&echo>C:\\owned.txt', 'plain'),
  ).toMatchObject({ status: 0 });
  expect([readText(drive, 'said.txt').trim(), existsSync(`${drive}/owned.txt`)]).toEqual([
    '"a b" "x&echo>C:\\owned.txt" plain',
    false,
  ]);
  const { energy_joules, duration_seconds } = JSON.parse(readText(drive, 'result.json'));
  expectWithin(energy_joules, 45 * duration_seconds, 0.05);
  expect(windows('report', '--by', 'run').stdout).toContain('my job');
});

check('the service installs, is scraped by Prometheus, stops, starts and goes', async () => {
  const addr = `127.0.0.1:${await freePort()}`;
  expect(windows('service', 'install', '--addr', addr, '--interval', '1s', '--store')).toMatchObject({
    stderr: '',
    status: 0,
  });
  const query = await prometheus(`http://${addr}`);
  await expect.poll(() => query('powerexp_host_power_watts')).toEqual([near(45, -1)]);
  // A second install changes the service in place, and names the firewall where other machines are to scrape.
  const plan = windows('service', 'install', '--dry-run', '--addr', ':9101').stdout;
  expect(plan).toMatch(/^(?![^]* (create|delete) powerexp)[^]* config powerexp binPath=[^]*netsh .*localport=9101/);
  expect(windows('service', 'install', '--interval', '2s')).toMatchObject({ stderr: '', status: 0 });
  expect(windows('service', 'stop').status).toBe(0);
  expect(windows('service', 'status')).toMatchObject({ status: 1, stdout: expect.stringContaining('stopped') });
  expect(
    windows('report', '--store', 'C:\\ProgramData\\powerexp\\state\\history.db', '--by', 'component').stdout,
  ).toContain('dram');
  expect(windows('service', 'start')).toMatchObject({ stderr: '', status: 0 });
  expect(windows('service', 'uninstall')).toMatchObject({ stderr: '', status: 0 });
  expect(existsSync(`${drive}/Program Files/powerexp`)).toBe(false);
});
