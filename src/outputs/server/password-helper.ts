import { setPriority } from 'node:os';
import { compareSync } from 'bcryptjs';
import { dieWithParent } from '../../system/self.js';

/** The other end of `PasswordChecker`. */
export function run(): void {
  dieWithParent();
  setPriority(10);
  process.on('message', ([password, hash]: [string, string]) => process.send?.(compareSync(password, hash)));
}
