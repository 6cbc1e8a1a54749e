import { expect } from 'vitest';
import { saved, tree } from '../support/files.js';
import { freePort } from '../support/http.js';
import { testWith } from '../support/needs.js';
import { daemon } from '../support/powerexp.js';
import { procFile, start, until } from '../support/processes.js';

/** The simulator's commands for a sensor in steps of 2 W, with its full sensor record. */
function wattSensor(number, name, watts) {
  const key = [0x20, 0, number];
  const kind = [7, 1, 0x67, 0x88, 0x0b, 0x01, 0, 0, 0, 0, 0, 0];
  const conversion = [0, 6, 0, 0, 2, 0, 0, 0, 0, 0];
  const body = [
    ...key,
    ...kind,
    ...conversion,
    0,
    0,
    0,
    0,
    255,
    ...Array(12).fill(0),
    0xc0 + name.length,
    ...Buffer.from(name),
  ];
  return [
    `sensor_add 0x20 0 ${number} 0x0b 0x01`,
    `main_sdr_add 0x20 ${[number, 0, 0x51, 1, body.length, ...body].join(' ')}`,
    `sensor_set_value 0x20 0 ${number} ${watts / 2} 0`,
    `sensor_set_event_support 0x20 0 ${number} enable scanning per-state ${'000000000000000 '.repeat(4)}`,
  ];
}

testWith('ipmitool', 'ipmi_sim')('real ipmitool reads a simulated BMC that has no DCMI', async () => {
  const port = await freePort();
  const directory = tree({
    'lan.conf': `name "bmc"\nset_working_mc 0x20\nstartlan 1\naddr 127.0.0.1 ${port}\npriv_limit admin\nallowed_auths_user md5\nguid 0123456789abcdef0123456789abcdef\nendlan\nuser 2 true "monitor" "secret" user 10 md5`,
    commands: [
      'mc_setbmc 0x20',
      'mc_add 0x20 0 no-device-sdrs 0x23 9 8 0x9f 0x1291 0xf02 persist_sdr',
      ...wattSensor(1, 'PS1 Output', 90),
      ...wattSensor(2, 'Pwr Consumption', 224),
      'mc_enable 0x20',
    ].join('\n'),
  });
  const simulator = start([
    'ipmi_sim',
    '-n',
    '-c',
    `${directory}/lan.conf`,
    '-f',
    `${directory}/commands`,
    '-s',
    directory,
  ]);
  await until(() => procFile(simulator.child.pid, 'net/udp').includes(`0100007F:${port.toString(16).toUpperCase()}`));
  const exporter = await daemon({
    readers: 'ipmi',
    'ipmi.host': `127.0.0.1:${port}`,
    'ipmi.username': 'monitor',
    'ipmi.password-file': saved('secret\n'),
    'ipmi.interval': '200ms',
  });
  await expect.poll(() => exporter.value('host_energy_joules_total'), { timeout: 60_000 }).toBeGreaterThan(0);
  expect(await exporter.value('host_power_watts')).toBe(224);
});
