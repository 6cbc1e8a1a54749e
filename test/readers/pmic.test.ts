import { expect, test } from 'vitest';
import { fixture, readText, tree } from '../support/files.js';
import { near } from '../support/in-process.js';
import { read, wattsBySensor } from '../support/powerexp.js';
import { tool } from '../support/stand-ins.js';

const readPi = (reply) =>
  read({
    'path.vcgencmd': tool('vcgencmd', { pmic_read_adc: reply }).path,
    'path.sysfs': tree({}),
    'path.procfs': tree({ 'device-tree/model': 'Raspberry Pi 5 Model B Rev 1.0\0' }),
  });

test('rails are paired by name and summed, and no model is used beside them', async () => {
  const report = await readPi(readText(fixture('vcgencmd.txt')));
  expect(wattsBySensor(report)).toEqual({
    'pmic 3V3_SYS': near(0.33),
    'pmic DDR_VDD2': near(0.22),
    'pmic VDD_CORE': near(1.8),
    'pmic 0V8_SW': near(0.4),
    'pmic rails': near(2.75),
  });
  expect(report).toMatchObject({
    cpu_power: near(1.8),
    host: { power_watts: near(2.75), basis: ['pmic'], estimated: false },
  });
});

test.each([
  ['error=1 error_msg="Command not registered"', 'firmware'],
  [{ stderr: "Can't open device file: /dev/vcio", status: 255 }, 'video group'],
])('%j is explained', async (reply, fix) => {
  expect((await readPi(reply)).readers.find(({ name }) => name === 'pmic')).toMatchObject({
    state: 'blocked',
    fix: expect.stringContaining(fix),
  });
});
