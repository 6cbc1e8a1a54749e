import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { Option, type Command } from 'commander';
import { SETTINGS, type Settings } from '../../config/schema.js';
import { isLoopback } from '../../outputs/server/hosts.js';
import { findProgram, platform } from '../../platform/index.js';
import { isRoot } from '../../platform/portable.js';
import { Executor } from '../../tools/service/executor.js';
import { answeringUrl, statusAt } from '../../tools/service/health.js';
import { Installer, type InstallOptions } from '../../tools/service/install.js';
import { managerOf } from '../../tools/service/managers.js';
import { attempt, type Manager } from '../../tools/service/plan.js';
import { systemd } from '../../tools/service/systemd.js';
import { parsed } from '../../setting-types/types.js';
import { monotonicSeconds, sleep } from '../../system/clock.js';
import { Failure, UsageError } from '../../system/errors.js';
import { selfCommand } from '../../system/self.js';
import { printable } from '../../system/text.js';
import type { Define } from '../define.js';
import { addSettings, checked, repeated } from '../options.js';
import { print } from '../terminal.js';

interface Options extends InstallOptions {
  readonly manager: string;
  readonly system?: boolean;
  readonly dryRun?: boolean;
  readonly showFiles?: boolean;
  readonly root?: string;
}

interface Service {
  readonly manager: Manager;
  readonly executor: Executor;
  readonly installer: Installer;
}

const START_SECONDS = 90;
const PACKAGED_PROGRAM = '/usr/bin/powerexp';

async function serviceOf(
  { manager: name, system = false, dryRun = false, root, showFiles }: Options,
  changes: boolean,
): Promise<Service> {
  const manager = await managerOf(name, system, root);
  const executor = new Executor(
    root === undefined ? undefined : resolve(root),
    dryRun,
    (text) => void print(text),
    showFiles,
  );
  if (changes && executor.isLive) {
    if (name === 'systemd' && !existsSync('/run/systemd/system'))
      throw new Failure(
        'systemd is not running here; start "powerexp" from your init system or container, or see the files with --dry-run',
      );
    if (name === 'windows' && !(await import('../../platform/win32/security.js')).isElevated())
      throw new Failure('this needs an administrator; run it in a terminal opened with "Run as administrator"');
    if (name !== 'windows' && manager.needsRoot && !isRoot())
      throw new Failure(`this needs root; run the same with sudo, as in: sudo ${selfCommand().join(' ')} service ...`);
    if (!manager.needsRoot && isRoot())
      throw new UsageError('a LaunchAgent belongs to a user; run this without sudo, or add --system');
  }
  // The service's own user must be able to read what is installed.
  process.umask(0o022);
  return { manager, executor, installer: new Installer(manager, executor) };
}

async function requireInstalled({ installer }: Service): Promise<Settings> {
  const settings = await installer.installedSettings();
  if (!settings) throw new Failure('the service is not installed; run "powerexp service install"');
  return settings;
}

async function confirmStart({ manager, executor }: Service, settings: Settings): Promise<void> {
  if (!executor.isLive) return;
  let url: string | undefined;
  for (const deadline = monotonicSeconds() + START_SECONDS; !url && monotonicSeconds() < deadline;) {
    url = await answeringUrl(settings, 1);
    const cause = await manager.failure?.();
    if (cause) throw new Failure(`the service did not come up: ${cause}`);
  }
  // Another program on the port may have answered, while ours is about to give up.
  await sleep(1);
  if (!url || !(await manager.isRunning()))
    throw new Failure(
      `the service did not come up${url ? `, and something else answers at ${url}` : ''}; "${manager.logHint}" shows why`,
    );
  await print(`powerexp is running at ${url}`);
}

async function start(options: Options, isRestart: boolean): Promise<void> {
  const service = await serviceOf(options, true);
  const { manager, executor } = service;
  // A mistake in the settings is found before the running service is stopped.
  const settings = options.dryRun ? undefined : await requireInstalled(service);
  executor.apply(isRestart ? manager.restart : manager.start);
  if (settings) await confirmStart(service, settings);
}

async function showStatus(service: Service): Promise<number> {
  const [isRunning, url] = await Promise.all([
    service.manager.isRunning(),
    answeringUrl(await requireInstalled(service), 0),
  ]);
  const cause = isRunning ? undefined : await service.manager.failure?.();
  const reading = url && (await statusAt(url, '/ready')) === 200 ? 'fresh' : 'none; see "powerexp doctor"';
  await print(
    [
      `Service:  ${isRunning ? 'running' : cause ? `failed: ${printable(cause)}` : 'stopped'}`,
      `Answers:  ${url ?? 'no'}`,
      `Reading:  ${reading}`,
      `Settings: ${service.manager.configFile}`,
      `Log:      ${service.manager.logHint}`,
    ].join('\n'),
  );
  return isRunning && url ? 0 : 1;
}

async function openPage(service: Service): Promise<void> {
  const url = await answeringUrl(await requireInstalled(service), 0);
  if (!url) throw new Failure('the service does not answer; run "powerexp service start"');
  await print(url);
  const opener = findProgram(platform.opener);
  if (opener) service.executor.apply([attempt(opener, url)]);
}

/** For a package's scripts. An install of the package's own program goes with it; any other goes on by itself. */
async function followPackage(event: string): Promise<void> {
  process.umask(0o022);
  const executor = new Executor(undefined, false, () => undefined);
  const [beside, alone] = [new Installer(systemd(true), executor), new Installer(systemd(false), executor)];
  const program = beside.installedProgram();
  if (!program) return;
  if (event === 'installed') await beside.refit(program);
  else if (program[0] === PACKAGED_PROGRAM) await beside.uninstall();
  else await alone.refit(program);
}

const settingName = parsed('the name of a setting, such as store', (input) =>
  [...SETTINGS.keys()].find((key) => key === String(input).replace(/^--/, '')),
);
const device = parsed('a path under /dev', (input) => /^\/dev\/(?!.*\.\.)[\w./:+-]+$/.exec(String(input))?.[0]);

export const define: Define = (command, exit) => {
  command.enablePositionalOptions();
  const add = (name: string, description: string): Command =>
    command
      .command(name)
      .description(description)
      .option('--system', 'On a Mac: a LaunchDaemon under its own user, in place of a LaunchAgent')
      .option('--dry-run', 'Print the plan, and change nothing')
      .option('--show-files', 'Print the content of each file too')
      .option('--root <DIR>', 'Keep the files under this folder, and run no command')
      .addOption(
        new Option('--manager <NAME>', 'The service manager')
          .choices(['systemd', 'launchd', 'windows'])
          .default(platform.serviceManager),
      );

  const install = add('install', 'Install or update the service, and start it')
    .option('--reset', 'Start afresh: drop every setting of the installed service that is not given again')
    .option(
      '--unset <SETTING>',
      'Drop this setting of the installed service (repeatable)',
      repeated(checked(settingName)),
    )
    .option('--allow-ipmi', 'Let the service use /dev/ipmi0, which is full control of the BMC')
    .option(
      '--allow-device <PATH>',
      'Let the service open this device, such as a serial meter (repeatable)',
      repeated(checked(device)),
    );
  const given = addSettings(install, 'daemon', (key) => key === 'addr');
  install.action(async (options: Options) => {
    const service = await serviceOf(options, true);
    const { settings, changes } = await service.installer.install(await given(), selfCommand(), options);
    if (changes.length > 0) await print(changes.join('\n'));
    await confirmStart(service, settings);
    const { host, port } = settings.addr;
    const advice = isLoopback(host) ? undefined : service.manager.firewallAdvice?.(port);
    if (advice) await print(advice);
  });
  add('uninstall', 'Stop the service and remove all that install added').action(async (options: Options) => {
    const words = await (await serviceOf(options, true)).installer.uninstall();
    if (!options.dryRun) await print(words);
  });
  command.command('package', { hidden: true }).argument('<event>').action(followPackage);
  add('start', 'Start the service').action((options: Options) => start(options, false));
  add('restart', 'Stop the service and start it again, so that it reads its settings').action((options: Options) =>
    start(options, true),
  );
  add('stop', 'Stop the service until the next start or boot').action(async (options: Options) => {
    const { executor, manager } = await serviceOf(options, true);
    executor.apply(manager.stop);
  });
  add('status', 'Show whether the service runs and answers').action(async (options: Options) =>
    exit(await showStatus(await serviceOf(options, false))),
  );
  add('open', 'Open the live page').action(async (options: Options) => openPage(await serviceOf(options, false)));
};
