import { existsSync, mkdirSync, rmdirSync, writeFileSync } from 'node:fs';
import { onTestFinished } from 'vitest';
import { listDirectory } from '../../src/system/files.js';
import { readText } from './files.js';
import { until } from './processes.js';

const HIERARCHIES = ['', '/unified', '/cpuacct']
  .map((place) => `/sys/fs/cgroup${place}`)
  .filter((place) => ['cgroup.controllers', 'cpuacct.usage'].some((file) => existsSync(`${place}/${file}`)));

/** A real cgroup, in each hierarchy that accounts CPU time. Returns its folders and the function that removes it. */
export function cgroup(name) {
  const folders = HIERARCHIES.map((place) => `${place}/${name}`);
  for (const folder of folders) mkdirSync(folder);
  const remove = async () => {
    for (const folder of folders.filter((path) => listDirectory(path).length > 0)) {
      await until(() => !readText(folder, 'cgroup.procs'));
      rmdirSync(folder);
    }
  };
  onTestFinished(remove);
  const join = (pid) => folders.forEach((folder) => writeFileSync(`${folder}/cgroup.procs`, String(pid)));
  return { name, folders, join, remove };
}
