import { describeExit, isExecutable, runProgram, streamProgram, type CommandLine } from '../../system/child.js';
import { sleep } from '../../system/clock.js';
import { programMissing } from '../program.js';
import { absent, blocked, present, ReadError, type CreateReader, type ReaderContext, type Source } from '../reader.js';
import { periodFor, powermetricsArguments, powermetricsCommand, SAMPLER_SETS, SAMPLES_PER_CHILD } from './command.js';
import type { PowermetricsSettings } from './index.js';
import { needOf } from './need.js';
import { PowermetricsParser } from './parse.js';
import { readingsOf, type MacSample } from './sample.js';
import { askSudo, isRefusal, keepTicket, runsUnasked } from './sudo.js';

const SUDO_FIX =
  'run "powerexp service install", which adds a sudoers rule for these exact commands, or start powerexp in a terminal to be asked by sudo';
const VM_FIX = 'a virtual Mac has no power counters: measure on its host, or read its share with --power-file';
const EMPTY_SAMPLES_ALLOWED = 3;

/** The child of a killed powerexp lives until its next write. Starting another before then would double it. */
async function waitForOrphan(program: string, signal: AbortSignal): Promise<void> {
  const ours = new RegExp(` -f plist -b 0 -i \\d+ -n ${SAMPLES_PER_CHILD} -s `);
  for (let attempt = 0; !signal.aborted; attempt++) {
    const { stdout } = await runProgram(['/bin/ps', '-axww', '-o', 'ppid=,pid=,args='], signal).catch(() => ({
      stdout: '',
    }));
    const orphan = stdout
      .split('\n')
      .find((line) => /^\s*1 /.test(line) && line.includes(`${program} -f`) && ours.test(line));
    if (!orphan) return;
    if (attempt === 14)
      throw new ReadError(
        'unavailable',
        'an earlier powermetrics child is still running',
        `end it with "sudo kill ${orphan.trim().split(/\s+/)[1]}"`,
      );
    await sleep(0.5, signal);
  }
}

export async function prepare({ settings, interactive }: ReaderContext<PowermetricsSettings>): Promise<void> {
  const { program, sudo } = powermetricsCommand(settings);
  if (!interactive || !sudo || !isExecutable(program) || !isExecutable(sudo)) return;
  if ((await needOf(settings)) === 'needed' && !(await runsUnasked(sudo, program))) await askSudo(sudo);
}

export const create: CreateReader<PowermetricsSettings> = ({ settings, interactive }) => {
  const { program, sudo } = powermetricsCommand(settings);
  const periodMs = periodFor(settings.interval);
  let samplerSet = process.arch === 'arm64' ? 1 : 0;
  let unused: Promise<string | undefined> | undefined;

  const stream: NonNullable<Source['stream']> = async (emit, signal) => {
    const args = powermetricsArguments(periodMs, SAMPLER_SETS[samplerSet] ?? '');
    const command: CommandLine = sudo ? [sudo, '-n', program, ...args] : [program, ...args];
    const parser = new PowermetricsParser();
    let samples = 0;
    let emptySamples = 0;
    const deliver = (sample: MacSample): void => {
      if (Object.keys(sample.watts).length === 0) {
        if (++emptySamples >= EMPTY_SAMPLES_ALLOWED)
          throw new ReadError('unavailable', 'powermetrics reports no power on this Mac', VM_FIX);
        return;
      }
      samples++;
      emptySamples = 0;
      emit(readingsOf(sample, Math.max(15, (3 * periodMs) / 1000)));
    };
    const ended = new AbortController();
    if (sudo && interactive) keepTicket(sudo, ended.signal).catch(() => undefined);
    const exit = await streamProgram(command, (chunk) => parser.push(chunk).forEach(deliver), signal).finally(() =>
      ended.abort(),
    );
    if (signal.aborted) return;
    parser.end().forEach(deliver);
    if (exit.status === 0 && samples > SAMPLES_PER_CHILD / 2) return;
    if (/unrecognized sampler/.test(exit.stderr) && samplerSet < SAMPLER_SETS.length - 1) return void samplerSet++;
    if (isRefusal(exit)) {
      throw new ReadError('denied', `powermetrics needs root, and sudo ${describeExit(exit)}`, SUDO_FIX);
    }
    if (samples === 0 && (exit.status === 0 || emptySamples > 0 || /IO registry entry/.test(exit.stderr))) {
      throw new ReadError('unavailable', `powermetrics gave no power figure and ${describeExit(exit)}`, VM_FIX);
    }
    throw new ReadError(
      'exited',
      `powermetrics ${describeExit(exit)}`,
      'it is restarted; if this lasts, run "powerexp doctor"',
    );
  };

  const whyUnused = async (): Promise<string | undefined> => {
    const need = await needOf(settings);
    if (need === 'needless') return 'not needed, since ioreport works; --readers can choose it';
    if (need === 'helpful' && sudo && !(await runsUnasked(sudo, program)))
      return 'the SMC gives the total; for its parts, name powermetrics in --readers, which needs sudo';
    return undefined;
  };

  return async (signal) => {
    if (!isExecutable(program)) return programMissing('powermetrics', settings);
    const why = await (unused ??= whyUnused());
    if (why) return absent(why);
    if (sudo && !isExecutable(sudo))
      return blocked('denied', `powermetrics needs root and ${sudo} is missing`, 'install sudo or set --path.sudo');
    await waitForOrphan(program, signal);
    return present({ stream, periodSeconds: periodMs / 1000 });
  };
};
