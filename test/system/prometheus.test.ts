import { expect } from 'vitest';
import { liveRapl } from '../support/hardware.js';
import { expectWithin } from '../support/in-process.js';
import { nastyChips } from '../support/nasty.js';
import { testWith } from '../support/needs.js';
import { daemon } from '../support/powerexp.js';
import { sleep, until } from '../support/processes.js';
import { prometheus } from '../support/prometheus.js';

testWith('prometheus')(
  'a real Prometheus gets the true rate through many wraps, and the components sum to the host',
  async () => {
    const zones = [
      ['intel-rapl:0', 'package-0', 100],
      ['intel-rapl:0:0', 'dram', 20],
      ['intel-rapl:1', 'package-1', 80],
    ];
    const exporter = await daemon({
      readers: 'rapl,hwmon',
      'path.sysfs': await liveRapl(zones, { range: 300e6, more: nastyChips() }),
    });
    const query = await prometheus(exporter.url, { scrape_interval: '1s', scrape_timeout: '1s' });
    await until(async () => (await query('up'))[0] === 1);
    await sleep(16);
    expectWithin((await query('rate(powerexp_host_energy_joules_total[15s])'))[0], 200, 0.01);
    for (const name of ['energy_joules_total', 'power_watts'])
      expect(
        await query(`max_over_time(abs(sum(powerexp_component_${name}) - sum(powerexp_host_${name}))[15s:1s])`),
      ).toEqual([expect.closeTo(0, 6)]);
    expect(await query('resets(powerexp_host_energy_joules_total[1m])')).toEqual([0]);
    expect(await query('count(powerexp_temperature_celsius)')).toEqual([2]);
  },
);
