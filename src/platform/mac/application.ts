import { posix } from 'node:path';

/** The outermost bundle that holds an executable, so that helpers go with their application. */
export function bundleOf(path: string): string | undefined {
  return /\/([^/]+)\.app\//.exec(path)?.[1];
}

export const nameOfProgram = (path: string): string => bundleOf(path) ?? posix.basename(path);
