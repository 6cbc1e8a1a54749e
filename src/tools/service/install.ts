import { createHash } from 'node:crypto';
import { hasBuiltInSqlite } from '../../store/sqlite.js';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as z from 'zod/mini';
import { validate } from '../../config/issues.js';
import { gatherSettings, parseSettings, type Given } from '../../config/load.js';
import type { SettingKey, Settings } from '../../config/schema.js';
import type { CommandLine } from '../../system/child.js';
import { readAttribute } from '../../system/files.js';
import { parseJson, readUserFile, refuseNewerFormat } from '../../system/user-files.js';
import { CONFIG_HEADER, configFileOf, describeChanges } from './config-file.js';
import type { Executor } from './executor.js';
import { textFile, type FileStep, type Manager, type Step } from './plan.js';
import { runtimeIn } from './runtime.js';
import { OWN_UNIT } from './systemd.js';

const recordSchema = z.object({
  format_version: z.literal(1),
  files: z.array(z.string()),
  directories: z.array(z.string()),
  created_account: z.boolean(),
  allow_ipmi: z.boolean(),
  allowed_devices: z.optional(z.array(z.string())),
  /** What the service runs. Absent from the first release's records. */
  program: z.optional(z.array(z.string())),
  config_sha256: z.nullable(z.string()),
});
type InstallRecord = z.output<typeof recordSchema>;

export interface InstallOptions {
  readonly reset?: boolean;
  readonly unset?: readonly SettingKey[];
  readonly allowIpmi?: boolean;
  readonly allowDevice?: readonly string[];
}

const sha256 = (content: string | Buffer): string => createHash('sha256').update(content).digest('hex');

/** Installs and removes the service, and keeps a record of what it added so that it removes that and nothing else. */
export class Installer {
  private readonly recordFile: string;

  constructor(
    private readonly manager: Manager,
    private readonly executor: Executor,
  ) {
    this.recordFile = join(manager.home, 'installed.json');
  }

  /** The settings of the installed service, or undefined if there is none. */
  async installedSettings(): Promise<Settings | undefined> {
    const given = await this.givenInPlace();
    return given && parseSettings(given);
  }

  /** The settings in place stay, unless they are named or `reset` is set. Returns those in force, and what changed. */
  async install(
    asked: Given,
    self: CommandLine,
    { allowIpmi = false, allowDevice = [], reset = false, unset = [] }: InstallOptions,
  ): Promise<{ settings: Settings; changes: string[] }> {
    const { manager, executor, recordFile } = this;
    const previous = this.readRecord();
    // By its full name, since the service's account has another state folder than whoever installs it.
    const store = { value: join(manager.stateFolder, 'history.db'), origin: '--store' };
    // Before the settings in place are read, since it may find that they are not ours.
    const first = (await manager.beforeFiles?.(previous !== undefined)) ?? [];
    // A file that cannot be read any more must not stand in the way of starting afresh.
    const inPlace = await (reset ? this.givenInPlace().catch(() => undefined) : this.givenInPlace());
    const given: Given = new Map([...((!reset && inPlace) || []), ...asked]);
    for (const key of unset) given.delete(key);
    const isUnchanged = inPlace !== undefined && !reset && asked.size + unset.length === 0;
    if (!isUnchanged && parseSettings(given).store === 'default') given.set('store', store);
    const settings = parseSettings(given);
    const config = isUnchanged ? undefined : configFileOf(given, settings);
    const runtime = runtimeIn(manager.home, self, [
      ...(manager.nativePackages ?? []),
      ...(settings.store && !hasBuiltInSqlite() ? (['libsql'] as const) : []),
    ]);
    const installation = {
      settings,
      command: [...runtime.command, '--config', manager.configFile] as const,
      allowIpmi: allowIpmi || (!reset && previous?.allow_ipmi === true),
      allowedDevices: [...new Set([...allowDevice, ...((!reset && previous?.allowed_devices) || [])])],
      hadFile: (path: string) => previous?.files.includes(path) === true,
    };
    const added = [...runtime.copies, ...(await manager.files(installation))];
    const configSteps: FileStep[] = config === undefined ? [] : [textFile(manager.configFile, config)];
    if (config !== undefined && this.isEditedByHand(previous))
      configSteps.unshift({
        kind: 'copy',
        from: executor.locate(manager.configFile),
        path: `${manager.configFile}.${Date.now()}.bak`,
        mode: 0o644,
      });
    const hasAccount = await manager.hasAccount();
    const record: InstallRecord = {
      format_version: 1,
      files: added.map(({ path }) => path),
      directories: [
        ...new Set([
          ...executor.missingDirectories([...added, ...configSteps, textFile(recordFile, '')]),
          ...(previous?.directories ?? []),
        ]),
      ]
        .sort()
        .reverse(),
      created_account: previous?.created_account ?? !hasAccount,
      allow_ipmi: installation.allowIpmi,
      allowed_devices: installation.allowedDevices,
      program: [...runtime.command],
      config_sha256: config === undefined ? (previous?.config_sha256 ?? null) : sha256(config),
    };
    const outdated = (previous?.files ?? [])
      .filter((path) => !record.files.includes(path))
      .map((path) => this.removal(path));
    // The record goes first, so that an install that fails half way can still be undone.
    executor.apply([
      ...first,
      ...outdated,
      textFile(recordFile, `${JSON.stringify(record, undefined, 2)}\n`),
      ...configSteps,
      ...added,
      ...(await manager.activate(installation, hasAccount)),
    ]);
    return { settings, changes: inPlace ? describeChanges(inPlace, given) : [] };
  }

  /** The program that the installed service runs; undefined if there is none. */
  installedProgram(): CommandLine | undefined {
    const record = this.readRecord();
    const fromUnit = (): string[] | undefined =>
      /^ExecStart=(.*) --config /m.exec(readAttribute(this.executor.locate(OWN_UNIT)) ?? '')?.[1]?.split(' ');
    const [program, ...args] = (record && (record.program ?? fromUnit())) ?? [];
    return program === undefined ? undefined : [program, ...args];
  }

  /** Writes the manager's files again for the same program and settings, as a package comes or goes. */
  async refit(program: CommandLine): Promise<void> {
    const { manager, executor } = this;
    const [previous, settings] = [this.readRecord(), await this.installedSettings()];
    if (!previous || !settings) return;
    const installation = {
      settings,
      command: [...program, '--config', manager.configFile] as const,
      allowIpmi: previous.allow_ipmi,
      allowedDevices: previous.allowed_devices ?? [],
      keepsState: true,
      hadFile: () => false,
    };
    const added = await manager.files(installation);
    const files = [...previous.files.filter((path) => path.startsWith(manager.home)), ...added.map(({ path }) => path)];
    const directories = [...new Set([...executor.missingDirectories(added), ...previous.directories])].sort().reverse();
    const activation = await manager.activate(installation, true);
    executor.apply([
      ...previous.files.filter((path) => !files.includes(path)).map((path) => this.removal(path)),
      textFile(this.recordFile, `${JSON.stringify({ ...previous, files, directories, program }, undefined, 2)}\n`),
      ...added,
      ...activation,
    ]);
  }

  /** Returns what is left to say. */
  async uninstall(): Promise<string> {
    const { manager, executor } = this;
    const record = this.readRecord();
    if (!record) return 'There is nothing that "powerexp service install" added.';
    const isEdited = this.isEditedByHand(record);
    const { before, after } = manager.deactivate(
      record.created_account,
      await this.installedSettings().catch(() => undefined),
    );
    const files = [...record.files, ...(isEdited || manager.keepsConfig ? [] : [manager.configFile]), this.recordFile];
    executor.apply([
      ...before,
      ...files.map((path) => this.removal(path)),
      ...(manager.keepsConfig && !isEdited ? [textFile(manager.configFile, CONFIG_HEADER)] : []),
      ...after,
      ...record.directories.map((path): Step => ({ kind: 'removeDirectory', path })),
    ]);
    if (manager.keepsConfig)
      return `The package's service remains${isEdited ? `, with ${manager.configFile} as it was edited` : ', with its default settings'}.`;
    return isEdited ? `Uninstalled. ${manager.configFile} was edited by hand, so it stays.` : 'Uninstalled.';
  }

  private async givenInPlace(): Promise<Given | undefined> {
    const path = this.executor.locate(this.manager.configFile);
    return existsSync(path) ? gatherSettings(new Map(), {}, path) : undefined;
  }

  private removal(path: string): Step {
    return { kind: 'remove', path, asRoot: path === this.manager.privilegedFile };
  }

  private isEditedByHand(record: InstallRecord | undefined): boolean {
    const path = this.executor.locate(this.manager.configFile);
    const isBlank = (): boolean => /^(#.*\n)*$/.test(readFileSync(path, 'utf8')) && this.manager.keepsConfig === true;
    return existsSync(path) && !isBlank() && sha256(readFileSync(path)) !== record?.config_sha256;
  }

  private readRecord(): InstallRecord | undefined {
    const path = this.executor.locate(this.recordFile);
    if (!existsSync(path)) return undefined;
    const data = parseJson(readUserFile(path, 'record of the installation', 2 ** 20), path);
    refuseNewerFormat(data, 1, path);
    return validate(recordSchema, data, path);
  }
}
