import { homedir, userInfo } from 'node:os';
import { join } from 'node:path';
import { platform } from '../../platform/index.js';
import { trialOf } from '../../platform/mac/trial.js';
import { powermetricsCommand, sudoersFile } from '../../readers/powermetrics/command.js';
import { needOf } from '../../readers/powermetrics/need.js';
import { runProgram } from '../../system/child.js';
import { Failure, UsageError } from '../../system/errors.js';
import { QUARANTINE_FIX } from '../../system/native-package.js';
import { storeFolderSteps } from './config-file.js';
import { systemProgram } from './executor.js';
import { DAEMON_ACCOUNT, jobPlist, LABEL, sudoersRule } from './launchd-files.js';
import { attempt, run, textFile, type Manager, type Step } from './plan.js';
import { isRootOnly } from './runtime.js';

const LAUNCHCTL = '/bin/launchctl';
const DSCL = '/usr/bin/dscl';
const RECORD = `/Users/${DAEMON_ACCOUNT}`;
const NO_SESSION_ADVICE =
  'an agent needs someone logged in at the Mac (error 125); over SSH, use "sudo powerexp service install --system"';
export const DAEMON_LOG = '/var/log/powerexp.log';

const outputOf = (...command: [string, ...string[]]): Promise<string> =>
  runProgram(command).then(
    ({ stdout }) => stdout,
    () => '',
  );

/** A hidden account that nobody can log in to, in the range that macOS keeps for role accounts. */
async function createAccount(): Promise<Step[]> {
  const taken = new Set((await outputOf(DSCL, '.', '-list', '/Users', 'UniqueID')).split(/\s+/));
  const id = Array.from({ length: 50 }, (_, offset) => String(450 + offset)).find((candidate) => !taken.has(candidate));
  if (!id)
    throw new Failure(
      `every user id from 450 to 499 is taken; create the account ${DAEMON_ACCOUNT} yourself and install again`,
    );
  const fields = {
    UniqueID: id,
    PrimaryGroupID: '-2',
    UserShell: '/usr/bin/false',
    NFSHomeDirectory: '/var/empty',
    Password: '*',
    IsHidden: '1',
  };
  return Object.entries(fields).map(([key, value]) => run(DSCL, '.', '-create', RECORD, key, value));
}

/** A LaunchAgent of the present user or, with `system`, a LaunchDaemon under an account of its own. */
export function launchd(system: boolean): Manager {
  const { username, uid } = userInfo();
  const library = system ? '/Library' : join(homedir(), 'Library');
  const home = `${library}/Application Support/powerexp`;
  const plist = `${library}/${system ? 'LaunchDaemons' : 'LaunchAgents'}/${LABEL}.plist`;
  const log = system ? DAEMON_LOG : `${library}/Logs/powerexp.log`;
  const user = system ? DAEMON_ACCOUNT : username;
  const domain = system ? 'system' : `gui/${uid}`;
  const job = `${domain}/${LABEL}`;
  const sudoers = sudoersFile(user);
  const unload = attempt(LAUNCHCTL, 'bootout', job);
  const start: Step[] = [
    // A job that was once disabled stays so, whatever its file says.
    attempt(LAUNCHCTL, 'enable', job),
    {
      kind: 'run',
      command: [LAUNCHCTL, 'bootstrap', domain, plist],
      unless: [LAUNCHCTL, 'print', job],
      advice: system ? undefined : NO_SESSION_ADVICE,
    },
    run(LAUNCHCTL, 'kickstart', job),
  ];
  return {
    needsRoot: system,
    configFile: `${home}/config.yaml`,
    home,
    stateFolder: `${home}/state`,
    logHint: `tail ${log}`,
    privilegedFile: sudoers,
    nativePackages: ['koffi'],
    hasAccount: async () => !system || (await outputOf(DSCL, '.', '-read', RECORD, 'UniqueID')).includes('UniqueID'),
    async files({ settings, command, hadFile }) {
      const { program } = powermetricsCommand(settings);
      const rule = {
        kind: 'write',
        path: sudoers,
        content: sudoersRule(user, program),
        mode: 0o440,
        asRoot: true,
        checkWith: [systemProgram('visudo'), '-c', '-q', '-f'],
      } as const;
      if (settings['path.powermetrics'] && !isRootOnly(program))
        throw new UsageError(
          `${program} would run as root, but an ordinary user can replace it or a folder above it; let root own them all`,
        );
      // A sudoers rule would outlast a mark that one command removes.
      const { problem } = platform.name === 'darwin' && !settings.readers ? await trialOf('smc') : {};
      if (problem?.includes(QUARANTINE_FIX)) throw new Failure(`${problem}. Then install the service again`);
      const needsSudo =
        settings.readers?.includes('powermetrics') ?? (hadFile(sudoers) || (await needOf(settings, user)) === 'needed');
      return [...(needsSudo ? [rule] : []), textFile(plist, jobPlist(command, log, system ? user : undefined))];
    },
    activate: async ({ settings }, hasAccount) => [
      ...(hasAccount ? [] : await createAccount()),
      ...(system ? [run('/usr/bin/touch', log), run('/usr/sbin/chown', user, log)] : []),
      ...storeFolderSteps(settings, user),
      unload,
      // bootout returns before the job has gone, and until then bootstrap fails.
      run('/bin/sleep', '2'),
      ...start,
    ],
    deactivate: (createdAccount) => ({
      before: [unload],
      after: [{ kind: 'remove', path: log }, ...(createdAccount ? [attempt(DSCL, '.', '-delete', RECORD)] : [])],
    }),
    start,
    stop: [unload],
    restart: [...start.slice(0, -1), run(LAUNCHCTL, 'kickstart', '-k', job)],
    isRunning: async () => /state = running/.test(await outputOf(LAUNCHCTL, 'print', job)),
  };
}
