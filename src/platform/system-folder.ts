import { win32 } from 'node:path';

/** A path in Windows's System32. */
export function inSystemFolder(name: string): string {
  return win32.join(process.env.SystemRoot ?? 'C:\\Windows', 'System32', name);
}
