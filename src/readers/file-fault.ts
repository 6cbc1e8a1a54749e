import { STUCK } from '../system/slow-files.js';
import { fault, type Fault } from './reading.js';

/** The fault for a sensor file that gave an error code, or (with no code) something other than a number. */
export function fileFault(path: string, code: string | undefined, fix?: string): Fault {
  if (code === undefined) return fault(path, 'parse', `${path} does not hold a number`, fix);
  if (code === STUCK) return fault(path, 'timeout', `a read of ${path} has not returned`, fix);
  if (code === 'EACCES')
    return fault(path, 'denied', `${path} is not readable by this user`, 'grant read access with a udev rule');
  return fault(path, 'io', `reading ${path} failed with ${code}`, fix);
}

/** After these errors the device is gone or has been replaced. */
export function isGone(code: string | undefined): boolean {
  return code === 'ENOENT' || code === 'ENODEV';
}
