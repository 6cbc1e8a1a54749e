import { mkdirSync, symlinkSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { DrmUsers, parseFdinfo } from '../../src/workloads/gpu/drm.js';
import { parseGpuList } from '../../src/workloads/gpu/nvidia-parse.js';
import { NvidiaUsers } from '../../src/workloads/gpu/nvidia.js';
import { readText, scratch, tree } from '../support/files.js';
import { gpuUuid, nvidiaSmi } from '../support/gpus.js';
import { expectWithin, near } from '../support/in-process.js';
import { measure } from '../support/measure.js';
import { testCorpus } from '../support/needs.js';

const PMON = '# gpu pid type sm mem enc dec\n# Idx # C/G % % % %\n';
const sharesIn = (users) =>
  Object.fromEntries([...users].map(([hardware, pids]) => [hardware.slice(-1), Object.fromEntries(pids)]));

async function nvidiaUsers(config, busy = [true, true]) {
  const gpus = nvidiaSmi([100, 100]);
  gpus.set(config);
  const awake = busy.map((isBusy, index) => ({ hardware: `gpu:${gpuUuid(index)}`, isBusy }));
  return sharesIn(await new NvidiaUsers(gpus.path).query(awake, new AbortController().signal));
}

test('each GPU goes to the work on that GPU, graphics and video included', async () => {
  const apps = [0, 1].map((index) => `${gpuUuid(index)}, 10, 900 MiB`);
  const pmon = `${PMON}0 10 C 60 - - -\n0 12 G 0 - 20 -\n1 10 C 0 - - -\n1 11 G 90 - - -`;
  expect(await nvidiaUsers({ apps, pmon })).toEqual({ 0: { 10: 0.75, 12: 0.25 }, 1: { 11: 1 } });
});

test('a busy GPU whose work cannot be seen is not idle, nor the doing of one that only holds memory', async () => {
  expect(await nvidiaUsers({}, [true, false])).toEqual({ 1: {} });
  expect(await nvidiaUsers({ apps: [`${gpuUuid(0)}, 10, 900 MiB`], pmon: `${PMON}0 10 C 0 - - -` }, [true])).toEqual(
    {},
  );
});

test('MIG devices in use share the board by their size', async () => {
  const ids = (instance) =>
    `<gpu_instance_id>${instance}</gpu_instance_id><compute_instance_id>0</compute_instance_id>`;
  const devices = [2, 9, 10].map(
    (instance, index) => `<mig_device><index>${index}</index>${ids(instance)}</mig_device>`,
  );
  const processes = [
    [10, 2],
    [11, 9],
  ].map(([pid, instance]) => `<process_info>${ids(instance)}<pid>${pid}</pid></process_info>`);
  const config = {
    list: [
      `GPU 0: H100 (UUID: ${gpuUuid(0)})`,
      ...['3g.40gb', '1g.10gb', '1g.10gb'].map(
        (size, index) => `  MIG ${size}     Device  ${index}: (UUID: MIG-${index})`,
      ),
    ].join('\n'),
    xml: `<gpu id="0">${devices.join('')}<uuid>${gpuUuid(0)}</uuid>${processes.join('')}</gpu>`,
    apps: [`${gpuUuid(0)}, 10, 100 MiB`, `${gpuUuid(0)}, 11, 9000 MiB`],
  };
  expect(await nvidiaUsers(config, [undefined])).toEqual({ 0: { 10: 0.75, 11: 0.25 } });
});

testCorpus('nvidia-smi', /list-gpus/, (path) => {
  expect([...[...parseGpuList(readText(path)).values()][0].slices.values()]).toEqual([3, 2, 1, 1]);
});

testCorpus('drm-fdinfo', /\.fdinfo$/, (path) => {
  const { address, engines } = parseFdinfo(readText(path));
  const [, name, busy] = /^drm-(?:engine|cycles)-(\w+):\s*(\d+)/m.exec(readText(path));
  expect([address.length, engines.get(name).busy]).toEqual([12, Number(busy)]);
  expect([...engines.keys()].filter((key) => key.includes('capacity'))).toEqual([]);
});

test("DRM clients are counted once, by their engines' busy share, and unseen work is nobody's", async () => {
  let time = 0;
  const clock = vi.spyOn(process, 'uptime').mockImplementation(() => time);
  onTestFinished(() => clock.mockRestore());
  const [procfs, sysfs] = [scratch(), scratch()];
  const client = (id, lines) => `drm-pdev:\t0000:03:00.0\ndrm-client-id:\t${id}\n${lines}`;
  for (const pid of [10, 11, 12]) {
    mkdirSync(`${procfs}/${pid}/fd`, { recursive: true });
    symlinkSync('/dev/dri/renderD128', `${procfs}/${pid}/fd/5`);
  }
  const drm = new DrmUsers({ 'path.procfs': procfs, 'path.sysfs': sysfs });
  const usersAt = async (seconds, nanoseconds, cycles, percent) => {
    time = seconds;
    const shared = client(1, `drm-engine-gfx:\t${nanoseconds} ns`);
    tree(
      {
        '10/fdinfo/5': shared,
        '11/fdinfo/5': shared,
        '12/fdinfo/5': client(
          2,
          `drm-cycles-ccs: ${cycles}\ndrm-total-cycles-ccs: ${1000 * seconds}\ndrm-engine-capacity-ccs: 2`,
        ),
      },
      procfs,
    );
    tree({ 'bus/pci/devices/0000:03:00.0/gpu_busy_percent': percent }, sysfs);
    return sharesIn(await drm.query([{ hardware: 'gpu:0000:03:00.0' }]))[0];
  };
  expect(await usersAt(0, 0, 0, 0)).toBeUndefined();
  expect(await usersAt(1, 6e8, 400, 80)).toEqual({ 10: near(0.75), 12: near(0.25) });
  expect(await usersAt(2, 5e8, 400, 0)).toEqual({});
  expect(await usersAt(3, 6e8, 400, 97)).toBeUndefined();
  expect(await usersAt(4, 6.1e8, 400, 100)).toEqual({ 10: near(0.01) });
});

test("measure gives the command's own share of a GPU", async () => {
  const gpus = nvidiaSmi([200]);
  const script = `node -e 'const fs = require("fs"), [path, pid] = process.argv.slice(1), config = JSON.parse(fs.readFileSync(path));
    config.pmon = "# gpu pid type sm\\n0 " + pid + " C 30\\n0 1 C 10"; fs.writeFileSync(path + ".new", JSON.stringify(config)); fs.renameSync(path + ".new", path)' "$0" $$; sleep 4`;
  const { result, stderr } = await measure(gpus.settings, ['sh', '-c', script, `${gpus.path}.json`]);
  expectWithin(result.runs[0].own_gpu_energy_joules, 0.75 * result.energy_joules, 0.15);
  expect(stderr).toContain('Own GPU');
});
