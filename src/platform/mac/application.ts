import { posix } from 'node:path';

/** The outermost bundle that holds an executable, so that helpers go with their application. */
export function bundleOf(path: string): string | undefined {
  return /\/([^/]+)\.app\//.exec(path)?.[1];
}

/** A group of processes is named after its first member that is an application, or else its first. */
export function nameOfGroup(paths: readonly string[]): string | undefined {
  return paths.map(bundleOf).find(Boolean) ?? (paths[0] && posix.basename(paths[0]));
}
