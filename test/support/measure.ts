import { existsSync } from 'node:fs';
import { readText, scratch } from './files.js';
import { liveRapl } from './hardware.js';
import { flags, powerexp } from './powerexp.js';

export async function measure(settings, command, options = {}) {
  const json = `${scratch()}/result.json`;
  const outcome = await powerexp(['measure', ...flags({ json, ...settings }), '--', ...command], options);
  return { ...outcome, result: existsSync(json) ? JSON.parse(readText(json)) : undefined };
}

export const twoZones = async () => ({
  readers: 'rapl',
  'path.sysfs': await liveRapl(
    [
      ['intel-rapl:0', 'package-0', 50],
      ['intel-rapl:0:0', 'dram', 10],
    ],
    { range: 40e6 * 20 },
  ),
});
