import { mkdirSync, writeFileSync } from 'node:fs';
import { hostname, userInfo } from 'node:os';
import { dirname, join } from 'node:path';
import type { Settings } from '../../config/schema.js';
import { quoteCommand } from '../../system/child.js';
import { describeError, UsageError } from '../../system/errors.js';
import { listDirectory, readAttribute } from '../../system/files.js';
import type { SlowFiles } from '../../system/slow-files.js';
import { getOrCreate } from '../../system/values.js';
import { captureSysfs } from './capture-sysfs.js';
import { captureTools } from './capture-tools.js';
import type { Diagnosis } from './diagnosis.js';

/** These need a server or a program to play them, as the tests have. */
const FOR_TESTS = /^(redfish|agent|command)\./;
const CPUINFO_LINES =
  /^(processor|physical id|core id|flags|vendor_id|cpu family|model|model name|stepping|CPU implementer|CPU part)\s*:.*\n/gm;

/** The inputs are picked from lists of harmless fields; this takes out what can still name a machine or a person. */
function scrubber(settings: Settings): (text: string) => string {
  const redfish = settings['redfish.url'] && new URL(settings['redfish.url']).hostname;
  const names = [
    hostname(),
    hostname().split('.')[0],
    redfish,
    settings['snmp.target']?.host,
    settings['ipmi.host']?.host,
  ].filter((name) => name);
  const pattern = new RegExp(
    `(?<![\\w-])(${names.map((name = '') => name.replace(/\W/g, '\\$&')).join('|')})(?![\\w-])`,
    'g',
  );
  const uuids = new Map<string, string>();
  const { homedir } = userInfo();
  return (text) =>
    (homedir.length > 1 ? text.replaceAll(`${homedir}/`, '~/') : text)
      .replace(pattern, 'redacted')
      .replace(/GPU-[\da-f-]{36}/g, (uuid) =>
        getOrCreate(uuids, uuid, () => `GPU-00000000-0000-0000-0000-${String(uuids.size).padStart(12, '0')}`),
      );
}

/** Saves what the readers read, and returns the words that tell how to play it back. */
export async function saveCapture(
  directory: string,
  diagnosis: Diagnosis,
  settings: Settings,
  slowFiles: SlowFiles,
  stop: AbortSignal,
): Promise<string> {
  if (listDirectory(directory).length > 0)
    throw new UsageError(`${directory} is not empty; give --capture a new folder`);
  const save = (name: string, text: string | undefined): void => {
    if (!text) return;
    try {
      mkdirSync(dirname(join(directory, name)), { recursive: true });
      writeFileSync(join(directory, name), text);
    } catch (error) {
      throw new UsageError(`cannot write to ${directory}: ${describeError(error)}; give --capture another folder`);
    }
  };
  const scrub = scrubber(settings);
  const readers = diagnosis.readers.map(({ name, state, message, faults }) => ({
    name,
    state,
    message: message && scrub(message),
    faults: faults.map((fault) => scrub(fault.message)),
  }));
  const host = {
    ...diagnosis.host,
    missing: diagnosis.host.missing.map(({ kind, why }) => ({ kind, why })),
  };
  save('doctor.json', `${JSON.stringify({ ...diagnosis, host, readers }, undefined, 2)}\n`);

  const procfs = settings['path.procfs'];
  save(
    'proc/stat',
    readAttribute(`${procfs}/stat`)
      ?.match(/^(cpu.*|ctxt \d+|intr \d+)/gm)
      ?.join('\n')
      .concat('\n'),
  );
  save('proc/cpuinfo', `${readAttribute(`${procfs}/cpuinfo`)}\n`.match(CPUINFO_LINES)?.join(''));
  save('proc/device-tree/model', readAttribute(`${procfs}/device-tree/model`));
  const hasSysfs = await captureSysfs(settings, slowFiles, join(directory, 'sys'));

  const tools = await captureTools(diagnosis, settings, stop);
  for (const [name, text] of tools) save(name, scrub(text));
  const commands = [
    ...(hasSysfs ? [['--path.sysfs', join(directory, 'sys'), '--path.procfs', join(directory, 'proc')]] : []),
    ...[...tools.keys()].filter((name) => !FOR_TESTS.test(name)).map((name) => ['--replay', join(directory, name)]),
  ];
  return [
    `Saved in ${directory}. To play it back:`,
    ...commands.map((flags) => `  ${quoteCommand(['powerexp', 'read', ...flags])}`),
  ].join('\n');
}
