import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as z from 'zod/mini';
import { validate } from '../config/issues.js';
import { gatherSettings, parseSettings, type Given } from '../config/load.js';
import type { Settings } from '../config/schema.js';
import type { CommandLine } from '../system/child.js';
import { parseJson, readUserFile, refuseNewerFormat } from '../system/user-files.js';
import { configFileOf } from './config-file.js';
import type { Executor } from './executor.js';
import { textFile, type FileStep, type Manager, type Step } from './plan.js';
import { runtimeIn } from './runtime.js';

const recordSchema = z.object({
  format_version: z.literal(1),
  files: z.array(z.string()),
  directories: z.array(z.string()),
  created_account: z.boolean(),
  allow_ipmi: z.boolean(),
  config_sha256: z.nullable(z.string()),
});
type InstallRecord = z.output<typeof recordSchema>;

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
    const path = this.executor.locate(this.manager.configFile);
    return existsSync(path) ? parseSettings(await gatherSettings(new Map(), {}, path)) : undefined;
  }

  /** With no settings given, those in place stay. Returns the settings in force. */
  async install(asked: Given, self: CommandLine, allowIpmi: boolean): Promise<Settings> {
    const { manager, executor, recordFile } = this;
    const previous = this.readRecord();
    // By its full name, since the service's account has another state folder than whoever installs it.
    const store = { value: join(manager.stateFolder, 'history.db'), origin: '--store' };
    const given: Given = parseSettings(asked).store === 'default' ? new Map(asked).set('store', store) : asked;
    const kept = given.size === 0 ? await this.installedSettings() : undefined;
    const settings = kept ?? parseSettings(given);
    const config = kept ? undefined : configFileOf(given, settings);
    const runtime = runtimeIn(manager.home, self, [
      ...(manager.nativePackages ?? []),
      ...(settings.store ? (['libsql'] as const) : []),
    ]);
    const installation = {
      settings,
      command: [...runtime.command, '--config', manager.configFile] as const,
      allowIpmi: allowIpmi || (kept !== undefined && previous?.allow_ipmi === true),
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
      config_sha256: config === undefined ? (previous?.config_sha256 ?? null) : sha256(config),
    };
    const outdated = (previous?.files ?? [])
      .filter((path) => !record.files.includes(path))
      .map((path) => this.removal(path));
    // The record goes first, so that an install that fails half way can still be undone.
    executor.apply([
      ...outdated,
      textFile(recordFile, `${JSON.stringify(record, undefined, 2)}\n`),
      ...configSteps,
      ...added,
      ...(await manager.activate(installation, hasAccount)),
    ]);
    return settings;
  }

  /** Returns what is left to say. */
  uninstall(): string {
    const { manager, executor } = this;
    const record = this.readRecord();
    if (!record) return 'There is nothing that "powerexp service install" added.';
    const isEdited = this.isEditedByHand(record);
    const { before, after } = manager.deactivate(record.created_account);
    const files = [...record.files, ...(isEdited ? [] : [manager.configFile]), this.recordFile];
    executor.apply([
      ...before,
      ...files.map((path) => this.removal(path)),
      ...after,
      ...record.directories.map((path): Step => ({ kind: 'removeDirectory', path })),
    ]);
    return isEdited ? `Uninstalled. ${manager.configFile} was edited by hand, so it stays.` : 'Uninstalled.';
  }

  private removal(path: string): Step {
    return { kind: 'remove', path, asRoot: path === this.manager.privilegedFile };
  }

  private isEditedByHand(record: InstallRecord | undefined): boolean {
    const path = this.executor.locate(this.manager.configFile);
    return existsSync(path) && sha256(readFileSync(path)) !== record?.config_sha256;
  }

  private readRecord(): InstallRecord | undefined {
    const path = this.executor.locate(this.recordFile);
    if (!existsSync(path)) return undefined;
    const data = parseJson(readUserFile(path, 'record of the installation', 2 ** 20), path);
    refuseNewerFormat(data, 1, path);
    return validate(recordSchema, data, path);
  }
}
