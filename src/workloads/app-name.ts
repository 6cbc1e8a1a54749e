import type { ProcessInfo, ProcessSource } from '../platform/platform.js';

/** The kernel's name for a process, unless that was cut short or replaced by a title, which may hold arguments. */
export function appName({ pid, name }: ProcessInfo, source: ProcessSource): string {
  const application = source.application?.(pid);
  if (application) return application;
  const isTitle = /\s/.test(name) || name.endsWith('MainThread');
  const executable = isTitle || name.length >= 15 ? source.executable(pid) : undefined;
  return executable && (isTitle || executable.startsWith(name)) ? executable : name;
}
