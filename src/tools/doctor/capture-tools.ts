import type { Settings } from '../../config/schema.js';
import { AMD_SMI_ARGUMENTS } from '../../readers/amd-smi/probe.js';
import { IOREG_ARGUMENTS } from '../../readers/ioreg/probe.js';
import { parseDcmi } from '../../readers/ipmi/parse.js';
import { DCMI_ARGUMENTS } from '../../readers/ipmi/probe.js';
import { Ipmitool } from '../../readers/ipmi/tool.js';
import { queryArguments } from '../../readers/nvidia-smi/probe.js';
import { powermetricsArguments, powermetricsCommand, SAMPLER_SETS } from '../../readers/powermetrics/command.js';
import { locate } from '../../readers/program.js';
import type { ReaderName } from '../../readers/reading.js';
import { ROCM_SMI_ARGUMENTS } from '../../readers/rocm-smi/probe.js';
import { runProgram, streamProgram } from '../../system/child.js';
import { within } from '../../system/clock.js';
import { captureCommand, captureRedfish, captureSnmp } from './capture-meters.js';
import type { Diagnosis } from './diagnosis.js';

const TOOL_SECONDS = 60;
const MAC_SAMPLES = 3;
const IOREG_KEYS =
  /^[\s|]*"(Voltage|(Instant)?Amperage|BatteryInstalled|ExternalConnected|IsCharging|Temperature|CycleCount|\w*Capacity|PowerTelemetryData)" = .*\n/gm;

async function powermetrics(settings: Settings, signal: AbortSignal): Promise<string> {
  const { program, sudo } = powermetricsCommand(settings);
  const args = powermetricsArguments(1000, SAMPLER_SETS[1]);
  let text = '';
  const collect = (chunk: string): void => {
    text += chunk;
    if (text.split('</plist>').length > MAC_SAMPLES || text.length > 2 ** 23) throw new Error('enough');
  };
  await streamProgram(sudo ? [sudo, '-n', program, ...args] : [program, ...args], collect, signal).catch(
    () => undefined,
  );
  return text.replace(/(<key>kern_bootargs<\/key>\s*<string>)[^<]*/g, '$1');
}

/** The output of each tool that is installed, by the name of its file. */
export async function captureTools(
  { readers }: Diagnosis,
  settings: Settings,
  stop: AbortSignal,
): Promise<Map<string, string>> {
  const abort = new AbortController();
  stop.addEventListener('abort', () => abort.abort());
  const run = async (
    name: 'nvidia-smi' | 'ioreg' | 'amd-smi' | 'rocm-smi' | 'vcgencmd',
    args: readonly string[],
  ): Promise<string> => {
    const program = locate(name, settings);
    return program ? (await runProgram([program, ...args], abort.signal)).stdout : '';
  };
  const ipmi = async (): Promise<string> => {
    const [tool, program] = [new Ipmitool(settings), locate('ipmitool', settings) ?? ''];
    const { stdout } = await tool.run(program, DCMI_ARGUMENTS, abort.signal);
    return parseDcmi(stdout)
      ? stdout
      : ((await tool.run(program, ['sensor'], abort.signal)).stdout.match(/^.*\| Watts .*\n/gm)?.join('') ?? '');
  };
  const tools: [ReaderName, string, () => Promise<string>][] = [
    ['powermetrics', 'powermetrics.plist', () => powermetrics(settings, abort.signal)],
    ['nvidia-smi', 'nvidia-smi.csv', () => run('nvidia-smi', queryArguments())],
    [
      'ioreg',
      'ioreg.txt',
      async () => `+-o AppleSmartBattery\n${(await run('ioreg', IOREG_ARGUMENTS)).match(IOREG_KEYS)?.join('') ?? ''}`,
    ],
    ['amd-smi', 'amd-smi.json', () => run('amd-smi', AMD_SMI_ARGUMENTS)],
    ['rocm-smi', 'rocm-smi.json', () => run('rocm-smi', ROCM_SMI_ARGUMENTS)],
    ['ipmi', 'ipmitool.txt', ipmi],
    ['redfish', 'redfish.tree.json', () => captureRedfish(settings, abort.signal)],
    ['snmp', 'agent.snmprec', () => captureSnmp(settings)],
    ['command', 'command.txt', () => captureCommand(settings, abort.signal)],
    ['pmic', 'vcgencmd.txt', () => run('vcgencmd', ['pmic_read_adc'])],
  ];
  const files = new Map<string, string>();
  // A password that was refused once must not be sent again.
  const found = tools.filter(([reader]) =>
    readers.some(({ name, state, fix }) => name === reader && state !== 'absent' && !fix?.includes('tried again in')),
  );
  await within(
    TOOL_SECONDS,
    Promise.allSettled(found.map(([, file, read]) => read().then((text) => text && files.set(file, text)))),
  );
  abort.abort();
  return files;
}
