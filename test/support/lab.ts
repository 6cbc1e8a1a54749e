import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import {
  appendFileSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { ROOT } from './files.js';

const CACHE = join(tmpdir(), 'powerexp-lab');
const LONGEST_SCRIPT_MS = 400_000;
const RELEASED = '9407673';
const run = (program, args, options = {}) =>
  execFileSync(program, args.map(String), { encoding: 'utf8', stdio: 'pipe', maxBuffer: 2 ** 28, ...options });

/** The guest, built once for each state of test/lab. */
function guestFolder() {
  const hash = createHash('sha256');
  for (const name of readdirSync(`${ROOT}/test/lab`, { recursive: true }).sort())
    if (/\.\w+$/.test(name)) hash.update(readFileSync(`${ROOT}/test/lab/${name}`));
  const folder = join(CACHE, hash.digest('hex').slice(0, 12));
  if (!existsSync(`${folder}/disk.img`)) run(`${ROOT}/test/lab/build-guest.sh`, [folder]);
  return folder;
}

export const hasRelease = () =>
  spawnSync('git', ['cat-file', '-e', `${RELEASED}^{commit}`], { cwd: ROOT }).status === 0;

/** The released version's package, built from its commit. */
export function releasedDeb() {
  const folder = join(CACHE, RELEASED);
  const find = () =>
    existsSync(`${folder}/release`) && readdirSync(`${folder}/release`).find((name) => name.endsWith('.deb'));
  if (!find()) {
    rmSync(folder, { recursive: true, force: true });
    mkdirSync(folder, { recursive: true });
    run('git', ['archive', '-o', `${folder}/source.tar`, RELEASED], { cwd: ROOT });
    run('tar', ['-xf', 'source.tar'], { cwd: folder });
    symlinkSync(`${ROOT}/node_modules`, `${folder}/node_modules`);
    run(process.execPath, ['scripts/dist.mjs'], { cwd: folder });
  }
  return join(folder, 'release', find());
}

export function buildImage(path, pausePath = '') {
  run(`${ROOT}/test/lab/build-image.sh`, [path, pausePath]);
  return path;
}

/** Sensor 5, in watts. QEMU gives a reading only to a sensor that also has a compact record. */
function sensorRecords() {
  const record = (id, type, fields, name) => [
    id,
    0,
    0x51,
    type,
    fields.length + name.length + 1,
    ...fields,
    0xc0 | name.length,
    ...Buffer.from(name),
  ];
  const head = (unit) => [0x20, 0, 5, 7, 1, 0x63, 0x40, 0x0b, 1, 0, 0, 0, 0, 0, 0, 0, unit, 0];
  const full = [...head(6), 0, 1, ...Array(9).fill(0), 0xff, ...Array(12).fill(0)];
  return Buffer.from([
    ...record(1, 1, full, 'Pwr Consumption'),
    ...record(2, 2, [...head(0), ...Array(8).fill(0)], 'Twin'),
  ]);
}

/** Boots the guest, with no network and with `files` under /mnt. `sh` runs a script there as root. */
export async function bootGuest(files) {
  const [guest, folder] = [guestFolder(), mkdtempSync(join(tmpdir(), 'powerexp-guest-'))];
  mkdirSync(`${folder}/files`);
  for (const [name, path] of Object.entries(files)) run('cp', ['-rH', path, `${folder}/files/${name}`]);
  run('mkfs.ext4', ['-q', '-F', '-d', `${folder}/files`, `${folder}/files.img`, '1G']);
  writeFileSync(`${folder}/sensors`, sensorRecords());
  run('mkfifo', [`${folder}/meter.in`, `${folder}/meter.out`]);
  const qemu = spawn(
    'qemu-system-x86_64',
    [
      ...'-machine q35 -accel tcg -cpu IvyBridge -smp 1 -m 2048 -nic none -display none -monitor none'.split(' '),
      ...['-kernel', `${guest}/vmlinuz`, '-initrd', `${guest}/initrd`, '-acpitable', `file=${guest}/power.aml`],
      ...['-append', 'root=/dev/vda rw console=ttyS0 quiet mitigations=off'],
      ...[`${guest}/disk.img`, `${folder}/files.img`].flatMap((disk) => [
        '-drive',
        `file=${disk},if=virtio,format=raw,snapshot=on`,
      ]),
      ...['-serial', `file:${folder}/console`, '-serial', 'stdio'],
      ...['-device', `ipmi-bmc-sim,id=bmc,sdrfile=${folder}/sensors`, '-device', 'isa-ipmi-kcs,bmc=bmc'],
      ...[
        '-chardev',
        `pipe,id=meter,path=${folder}/meter`,
        '-device',
        'qemu-xhci',
        '-device',
        'usb-serial,chardev=meter,always-plugged=on',
      ],
    ],
    { stdio: ['pipe', 'pipe', 'inherit'] },
  );
  qemu.stdin.on('error', () => undefined);
  const lines = createInterface({ input: qemu.stdout })[Symbol.asyncIterator]();
  const next = async (word) => {
    // A guest that hangs would hold up every later check too.
    const watchdog = setTimeout(() => qemu.kill('SIGKILL'), LONGEST_SCRIPT_MS);
    for (let line = await lines.next(); !line.done; line = await lines.next())
      if (line.value.includes(word)) return (clearTimeout(watchdog), line.value);
    clearTimeout(watchdog);
    throw new Error(`the guest has ended: ${readFileSync(`${folder}/console`, 'utf8').slice(-2000)}`);
  };
  const send = (script) => qemu.stdin.write(`${Buffer.from(script).toString('base64')}\n`);
  const attempt = async (script) => {
    send(script);
    const [, status, output = ''] = (await next('DONE')).trim().split(' ');
    return { status: Number(status), output: Buffer.from(output, 'base64').toString() };
  };
  await next('READY');
  return {
    attempt,
    async sh(script) {
      const { status, output } = await attempt(script);
      if (status !== 0) throw new Error(`${script}\nexited with ${status}: ${output}`);
      return output.trim();
    },
    reboot: () => (send('systemctl reboot'), next('READY')),
    printOnMeter: (text) => appendFileSync(`${folder}/meter.in`, text),
    close() {
      qemu.kill('SIGKILL');
      rmSync(folder, { recursive: true });
    },
  };
}
