import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect } from 'vitest';
import { dist } from '../support/dist.js';
import { readText, ROOT } from '../support/files.js';
import { expectWithin } from '../support/in-process.js';
import { bootGuest, buildImage, hasRelease, releasedDeb } from '../support/lab.js';
import { testWith } from '../support/needs.js';
import { sleep } from '../support/processes.js';

// One guest, and each check starts from where the last one left it.
// With LAB_RELEASED=1 they try the released version instead, which shows that they can fail.
const triesRelease = Boolean(process.env.LAB_RELEASED);
const SLOW = { timeout: 900_000 };
const WAIT = { timeout: triesRelease ? 90_000 : 180_000, interval: 1000 };
const check = (name, body) =>
  testWith('root', 'qemu-system-x86_64', 'mmdebstrap', 'iasl', 'buildah', 'rpmbuild')(name, SLOW, body);

let guest;
const release = mkdtempSync(join(tmpdir(), 'powerexp-release-'));
afterAll(() => {
  guest?.close();
  rmSync(release, { recursive: true });
});

const sh = (script) => guest.sh(script);
const data = async () => JSON.parse((await guest.attempt('curl -s 127.0.0.1:9101/data')).output || 'null');
const expectData = (view, expected) => expect.poll(async () => view(await data()), WAIT).toEqual(expected);
const expectHost = (watts, basis) =>
  expectData(({ host }) => [Math.round(host.power_watts), host.basis.includes(basis)], [watts, true]);
const expectWorking = (reader) =>
  expectData(({ readers }) => readers.find(({ name }) => name === reader).state, 'working');
const access = () => sh('stat -c %G /sys/class/powercap/intel-rapl:0/energy_uj /dev/ipmi0 | xargs');
const ours = () =>
  sh('find /etc/systemd/system /etc/udev /etc/sysusers.d -path "*powerexp*" -type f 2>/dev/null | sort | xargs');
const DROP_IN = '/etc/systemd/system/powerexp.service.d/50-install.conf';
const IPMI_RULE = '/etc/udev/rules.d/61-powerexp-ipmi.rules';
const SET_SENSOR = 'ipmitool raw 0x04 0x30 5 1 200 0 0 0 0 0 0 0';

async function expectEnergyToFollow(watts) {
  await expectHost(watts, 'battery');
  const [before, after] = [await data(), await sleep(12).then(data)];
  expectWithin(
    (after.host.energy_joules - before.host.energy_joules) / (after.uptime_seconds - before.uptime_seconds),
    watts,
    0.15,
  );
}

const RESET = triesRelease ? '' : '--reset';
const install = (flags) => sh(`powerexp service install ${RESET} --interval 1s ${flags}`);
const temperatures = ({ details }) => details.filter(({ quantity }) => quantity === 'temperature');
const workload = (report, wanted) => report.workloads.find(({ name }) => name === wanted);

check('an install of the released version upgrades to a drop-in', async ({ skip }) => {
  const [executable, deb, rpm] = triesRelease
    ? [join(releasedDeb(), '../powerexp'), releasedDeb()]
    : await dist(release);
  guest = await bootGuest({
    'new.deb': deb,
    'old.deb': hasRelease() ? releasedDeb() : deb,
    ...(rpm && { 'new.rpm': rpm }),
    powerexp: executable,
    'image.tar': buildImage(`${release}/image.tar`),
  });
  await sh(`dpkg -i /mnt/old.deb; ${SET_SENSOR}`);
  // The released version gives up waiting on a slow machine, with everything in place.
  await guest.attempt('powerexp service install --allow-ipmi --interval 1s');
  await sh('dpkg -i --force-confold /mnt/new.deb');
  // Only now, since the later checks need what has been installed.
  skip(!hasRelease(), 'this checkout lacks the released commit');
  expect(await ours()).toBe(`${DROP_IN} ${IPMI_RULE}`);
});

check('the sandboxed service reads RAPL, the ACPI meter and the BMC', async () => {
  await expectHost(200, 'ipmi');
  const watts = ({ sensors }) =>
    ['rapl', 'hwmon'].map((name) =>
      sensors
        .filter(({ reader }) => reader === name)
        .map(({ power_watts }) => Math.round(power_watts / 5) * 5)
        .sort(),
    );
  await expectData(watts, [[40, 5], [180]]);
  expect(
    Number(/level.*: ([\d.]+)/.exec(await sh('systemd-analyze security powerexp.service | tail -n 1'))[1]),
  ).toBeLessThanOrEqual(2.5);
});

check('it comes back after kill -9', async () => {
  await sh('systemctl kill -s KILL powerexp');
  await expectHost(200, 'ipmi');
});

check('it starts at boot, and finds a BMC whose driver loads later', async () => {
  await sh('printf "blacklist %s\\n" ipmi_si ipmi_ssif acpi_ipmi >/etc/modprobe.d/late.conf');
  await guest.reboot();
  await expectWorking('rapl');
  await sh(`modprobe ipmi_si; udevadm settle; ${SET_SENSOR}`);
  await expectHost(200, 'ipmi');
});

check('doctor tells an ordinary user what the service sees', async () => {
  expect(await sh('setpriv --reuid=ada --regid=ada --clear-groups powerexp doctor')).toMatch(
    /The service runs[^]*working +rapl[^]*Run by you[^]*blocked +rapl.*\n +Fix: none is needed/,
  );
});

check('a slow machine is no stuck sensor, and no missing service', async () => {
  const output = await sh(
    'for hog in {1..8}; do timeout 300 yes >/dev/null & done; powerexp doctor --readers rapl,hwmon; kill $(jobs -p)',
  );
  expect(output).toMatch(/^(?![^]*has not returned)[^]*Host total: 180\.0+ W/);
  expect(output).toMatch(/The service runs[^]*working +rapl[^]*Run by you[^]*Host total: 180\.0+ W/);
});

check('installing afresh takes the BMC back', async () => {
  await sh('modprobe lab_battery');
  await install('--readers battery');
  expect(await access()).toBe('powerexp root');
});

check('energy goes on while a second battery rests', () => expectEnergyToFollow(60));

check('energy goes on when that battery joins and leaves', async () => {
  await sh('echo 20 >/sys/module/lab_battery/parameters/watts');
  await expectHost(80, 'battery');
  await sh('rmmod lab_battery');
  await expectEnergyToFollow(60);
});

check('a meter on a serial port is read', async () => {
  await sh('modprobe lab_battery; stty -F /dev/ttyUSB0 -echo; usermod -aG dialout powerexp');
  await install('--workloads --app a-very-long-program-name --command.argv cat --command.argv /dev/ttyUSB0');
  await expect.poll(async () => (guest.printOnMeter('250\n'), (await data()).host.power_watts), WAIT).toBe(250);
});

check('a chip that is plugged in appears', async () => {
  await sh(
    'modprobe i2c-stub chip_addr=0x48; echo lm75 0x48 >"$(dirname "$(grep -l stub /sys/bus/i2c/devices/*/name)")/new_device"',
  );
  await expectData((report) => temperatures(report).some(({ labels }) => labels.device.includes('lm75')), true);
});

check('a battery has one temperature', async () => {
  expect(temperatures(await data()).filter(({ value }) => value === 31.5)).toHaveLength(1);
});

check("another user's process has its whole name, and the same energy as a workload and as a target", async () => {
  const name = 'a-very-long-program-name';
  await sh(
    `cp /usr/bin/yes /opt/${name}; systemd-run --slice user.slice --unit session-9 --scope --uid ada timeout 200 /opt/${name} >/dev/null 2>&1 &`,
  );
  try {
    await expectData((report) => workload(report, name)?.kind, 'app');
    const [before, after] = [await data(), await sleep(15).then(data)];
    expectWithin(
      workload(after, name).energy_joules - workload(before, name).energy_joules,
      after.targets[0].energy_joules - before.targets[0].energy_joules,
      0.05,
    );
  } finally {
    await sh('systemctl stop session-9.scope');
  }
});

check('a suspend adds no energy and logs no error', async () => {
  await install('--readers rapl');
  await expectHost(45, 'rapl');
  const script =
    'curl -s 127.0.0.1:9101/data; echo; rtcwake -m mem -s 40 >/dev/null; sleep 5; curl -s 127.0.0.1:9101/data';
  const [before, after] = (await sh(script))
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
  const awakeSeconds = after.uptime_seconds - before.uptime_seconds;
  expect([await sh('cat /sys/power/suspend_stats/success'), awakeSeconds < 30]).toEqual(['1', true]);
  expect((after.host.energy_joules - before.host.energy_joules) / awakeSeconds).toSatisfy(
    (watts) => watts > 15 && watts < 55,
  );
  expect(await sh(`journalctl _SYSTEMD_INVOCATION_ID=$(systemctl show --value -p InvocationID powerexp)`)).not.toMatch(
    /"level":"(warn|error)"/,
  );
});

check("the image runs by the manual's command, and doctor's advice gets the service its name", async () => {
  const [command] = /^docker run .*/m.exec(readText(ROOT, 'docs/install.md'));
  await sh('systemctl start docker; docker load -i /mnt/image.tar');
  await sh(command.replace('docker run', 'docker run -d --name meter').replace('-p 9101:', '-p 127.0.0.1:9102:'));
  await expect
    .poll(async () => (await guest.attempt('curl -s 127.0.0.1:9102/metrics')).output, WAIT)
    .toMatch(/^powerexp_host_info\{.*basis="[^"]*rapl/m);
  await install('--readers rapl --workloads');
  const containers = ({ workloads }) => workloads.filter(({ kind }) => kind === 'container').map(({ name }) => name);
  await expectData(containers, [expect.stringMatching(/^[\da-f]{12}$/)]);
  const [, capability] = /can add (CAP_\w+) to AmbientCapabilities and CapabilityBoundingSet/.exec(
    await sh('powerexp doctor'),
  );
  const dropIn = '/run/systemd/system/powerexp.service.d';
  await sh(
    `mkdir ${dropIn}; printf '[Service]\\nAmbientCapabilities=${capability}\\nCapabilityBoundingSet=${capability}\\n' >${dropIn}/override.conf; systemctl daemon-reload; systemctl restart powerexp`,
  );
  await expectData(containers, ['meter']);
  await sh(`docker stop meter; rm -r ${dropIn}; systemctl daemon-reload`);
  expect(await sh('docker wait meter; systemctl -q stop docker.socket docker containerd')).toBe('0');
});

check('a failed start shows its cause', async () => {
  const { output } = await guest.attempt(
    'install -m 600 /etc/passwd /etc/powerexp/token; powerexp service install --reset --allow-ipmi --auth-token-file /etc/powerexp/token',
  );
  expect(output).toMatch(/did not come up: cannot read.*token/);
  expect((await guest.attempt('powerexp service status')).output).toMatch(/Service: +failed: cannot read/);
});

check('uninstall leaves the package working', async () => {
  await sh('powerexp service uninstall');
  expect([await access(), await ours(), await sh('systemctl is-enabled powerexp || true')]).toEqual([
    'powerexp root',
    '',
    'enabled',
  ]);
  await expectWorking('rapl');
});

check('a purge takes an install of the same program with it, and all access', async () => {
  await sh('powerexp service install --reset --allow-ipmi; dpkg -P powerexp');
  expect([await access(), await ours()]).toEqual(['root root', '']);
});

check('the RPM starts the service, keeps its drop-in through a reinstall, and leaves no access', async ({ skip }) => {
  skip(triesRelease, 'the release has no RPM');
  // Debian's packages are not in rpm's database.
  const rpm = (words) => sh(`rpm --nodeps ${words}`);
  await rpm('--install /mnt/new.rpm');
  await expectWorking('rapl');
  await install('--allow-ipmi');
  await rpm('--reinstall /mnt/new.rpm');
  await expectHost(200, 'ipmi');
  expect(await ours()).toBe(`${DROP_IN} ${IPMI_RULE}`);
  await rpm('--erase powerexp');
  expect([await access(), await ours(), await sh('pgrep -cx powerexp || true')]).toEqual(['root root', '', '0']);
});

check('an install of another program becomes a drop-in when the package comes, and outlives it', async () => {
  await sh('/mnt/powerexp service uninstall || true; userdel powerexp || true');
  await sh('/mnt/powerexp service install --interval 1s; dpkg -i --force-confold /mnt/new.deb');
  expect(await ours()).toBe(DROP_IN);
  await sh('dpkg -P powerexp');
  await expectWorking('rapl');
});

check('its removal leaves no access, and no file to a freed id', async () => {
  const [token, csv] = ['/etc/meter-token', '/var/lib/powerexp/log.csv'];
  await sh(`head -c 24 /dev/urandom | base64 >${token}; chgrp powerexp ${token}; chmod 640 ${token}`);
  await sh(
    `/mnt/powerexp service install --interval 1s ${triesRelease ? '' : '--store'} --ring-buffer --csv ${csv} --auth-token-file ${token}`,
  );
  await expect.poll(async () => Number((await guest.attempt(`wc -l <${csv}`)).output), WAIT).toBeGreaterThan(3);
  expect(
    await sh('/mnt/powerexp service uninstall >/dev/null; find /etc /var/lib/powerexp /dev/shm -nouser -o -nogroup'),
  ).toBe('');
  expect([await access(), await ours()]).toEqual(['root root', '']);
  expect(await sh('/mnt/powerexp report --by component')).toContain('cpu');
});
