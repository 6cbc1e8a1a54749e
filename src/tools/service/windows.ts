import { existsSync } from 'node:fs';
import { win32 } from 'node:path';
import { platform } from '../../platform/index.js';
import { inSystemFolder } from '../../platform/system-folder.js';
import { runProgram } from '../../system/child.js';
import { Failure, UsageError } from '../../system/errors.js';
import { readAttribute } from '../../system/files.js';
import { attempt, run, type Manager, type Step } from './plan.js';

const NAME = 'powerexp';
const SERVICE_KEY = `HKLM\\SYSTEM\\CurrentControlSet\\Services\\${NAME}`;
/** By their ids, since their names are translated. */
const SIDS = { system: '*S-1-5-18', administrators: '*S-1-5-32-544', users: '*S-1-5-32-545', service: '*S-1-5-19' };

/** Runs as LocalService, from Program Files, with its files under ProgramData. */
export function windowsService(): Manager {
  const [sc, net] = [inSystemFolder('sc.exe'), inSystemFolder('net.exe')];
  const [icacls, reg] = [inSystemFolder('icacls.exe'), inSystemFolder('reg.exe')];
  const stateFolder = platform.serviceStateFolder();
  const [data, log] = [win32.dirname(stateFolder), win32.join(stateFolder, 'powerexp.log')];
  // Unlike sc, net waits until the service has stopped.
  const stop = attempt(net, 'stop', NAME);
  const state = async (): Promise<string> => (await runProgram([sc, 'query', NAME])).stdout;
  return {
    needsRoot: true,
    configFile: win32.join(data, 'config.yaml'),
    home: win32.join(process.env.ProgramFiles ?? 'C:\\Program Files', NAME),
    stateFolder,
    nativePackages: ['koffi'],
    logHint: `type ${log}`,
    hasAccount: () => Promise.resolve(true),
    async beforeFiles(isInstalled) {
      // Any user can make a folder under ProgramData, and a configuration can name a program.
      if (
        !isInstalled &&
        existsSync(data) &&
        !(await import('../../platform/win32/security.js')).isOwnedByAdministrators(data)
      )
        throw new Failure(`${data} was made by an ordinary user; look at what it holds, remove it and install again`);
      const rights = [
        `${SIDS.system}:(OI)(CI)F`,
        `${SIDS.administrators}:(OI)(CI)F`,
        `${SIDS.users}:(OI)(CI)RX`,
        `${SIDS.service}:(OI)(CI)RX`,
      ];
      const make = (path: string): Step[] => (existsSync(path) ? [] : [{ kind: 'makeDirectory', path }]);
      return [
        stop,
        ...make(data),
        run(icacls, data, '/setowner', SIDS.administrators, '/Q'),
        run(icacls, data, '/inheritance:r', '/grant:r', ...rights, '/Q'),
        ...make(stateFolder),
        run(icacls, stateFolder, '/grant:r', `${SIDS.service}:(OI)(CI)M`, '/Q'),
      ];
    },
    files: () => [],
    async activate({ command }) {
      const words = [...command.slice(0, -2), '__service', log, ...command.slice(-2)];
      if (words.some((word) => word.includes('"'))) throw new UsageError('a path of the service holds a quote');
      const program = words.map((word) => `"${word}"`).join(' ');
      // A deleted service lingers while any viewer has it open, and cannot be created again until then.
      const exists = existsSync(sc) && /: [1-7]\s+[A-Z_]{6,}/.test(await state());
      const isSame =
        exists && (await runProgram([reg, 'query', SERVICE_KEY, '/v', 'ImagePath'])).stdout.includes(program);
      return [
        // A service that already has this command line works even where it cannot be changed, as under Wine.
        (isSame ? attempt : run)(
          sc,
          exists ? 'config' : 'create',
          NAME,
          'binPath=',
          program,
          'start=',
          'auto',
          'obj=',
          'NT AUTHORITY\\LocalService',
        ),
        attempt(sc, 'config', NAME, 'start=', 'delayed-auto'),
        attempt(sc, 'failure', NAME, 'reset=', '86400', 'actions=', 'restart/10000/restart/60000'),
        // Without it, only a crash counts as a failure.
        attempt(sc, 'failureflag', NAME, '1'),
        run(sc, 'start', NAME),
      ];
    },
    firewallAdvice: (port) =>
      `Windows Firewall blocks other machines from port ${port}. To let them in, run:\n  netsh advfirewall firewall add rule name=powerexp dir=in action=allow protocol=TCP localport=${port} profile=domain,private`,
    deactivate: () => ({
      before: [stop, attempt(sc, 'delete', NAME)],
      after: [
        { kind: 'remove', path: log },
        { kind: 'remove', path: `${log}.1` },
        { kind: 'removeDirectory', path: stateFolder },
        { kind: 'removeDirectory', path: data },
      ],
    }),
    start: [attempt(sc, 'start', NAME)],
    stop: [stop],
    restart: [stop, run(sc, 'start', NAME)],
    // The states' numbers are not translated.
    isRunning: async () => /: 4\s+RUNNING/.test(await state()),
    failure: async () =>
      /: 1\s+STOPPED/.test(await state())
        ? /^powerexp: (.*)$/.exec(readAttribute(log)?.split('\n').at(-1) ?? '')?.[1]
        : undefined,
  };
}
