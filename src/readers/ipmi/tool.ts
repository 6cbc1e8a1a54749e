import { describeExit, runProgram, type Output } from '../../system/child.js';
import { monotonicSeconds } from '../../system/clock.js';
import { readSecret } from '../../system/user-files.js';
import { LoginGuard } from '../login-guard.js';
import { ReadError } from '../reader.js';
import type { IpmiSettings } from './index.js';

const ACCESS_FIX =
  'run "sudo powerexp service install --allow-ipmi", whose udev rule gives the powerexp group access to /dev/ipmi0';
/** Some BMCs list a suite that they cannot use. A failure of this kind comes before any password is checked. */
const FALLBACK_SUITES = [3, 17];
/** ipmitool has one message for a wrong password and for no answer, but waits longer than this for an answer. */
const REFUSAL_SECONDS = 5;

export const lacksPrivilege = ({ stderr }: Output): boolean => /Insufficient privilege/i.test(stderr);

/** Runs ipmitool against one BMC, and finds the cipher suite and the privilege that it needs. */
export class Ipmitool {
  private readonly guard = new LoginGuard();
  private suite: number | undefined;
  private readonly untriedSuites: number[];
  private privilege: string;

  constructor(private readonly settings: IpmiSettings) {
    this.suite = settings['ipmi.cipher-suite'];
    this.untriedSuites = this.suite === undefined ? [...FALLBACK_SUITES] : [];
    this.privilege = settings['ipmi.privilege'] ?? 'user';
    this.password();
  }

  async run(program: string, args: readonly string[], signal: AbortSignal): Promise<Output> {
    const password = this.password();
    this.guard.check(password);
    const startedAt = monotonicSeconds();
    const output = await runProgram([program, ...this.connection(), ...args], signal);
    const message = `ipmitool ${describeExit(output)}`;
    if (/Could not open device/.test(output.stderr)) throw new ReadError('denied', message, ACCESS_FIX);
    if (!/Unable to establish/.test(output.stderr)) {
      this.guard.accepted();
      return output;
    }
    if (/cipher suite|invalid (authentication|integrity|confidentiality) algorithm/i.test(output.stderr)) {
      if (this.untriedSuites.length === 0)
        throw new ReadError('unavailable', message, "name the BMC's cipher suite with --ipmi.cipher-suite");
      this.suite = this.untriedSuites.shift();
      return this.run(program, args, signal);
    }
    const error = new ReadError(
      'unavailable',
      message,
      'check --ipmi.host, the user and the password; a refused password is tried again in 15 minutes',
    );
    throw monotonicSeconds() - startedAt < REFUSAL_SECONDS ? this.guard.refused(error) : error;
  }

  /** Asks once as an operator. The answer is undefined, and nothing changes, if the account may not be one. */
  async runAsOperator(program: string, args: readonly string[], signal: AbortSignal): Promise<Output | undefined> {
    if (this.privilege !== 'user' || this.settings['ipmi.privilege'] || !this.settings['ipmi.host']) return undefined;
    const output = await runProgram([program, ...this.connection('operator'), ...args], signal);
    if (output.status !== 0) return undefined;
    this.privilege = 'operator';
    return output;
  }

  private password(): string | undefined {
    const file = this.settings['ipmi.password-file'];
    return file && readSecret(file, 'IPMI password file');
  }

  private connection(privilege = this.privilege): string[] {
    const { 'ipmi.host': host, 'ipmi.username': user, 'ipmi.password-file': password } = this.settings;
    if (!host || !password) return [];
    const options = {
      I: 'lanplus',
      H: host.host,
      p: host.port,
      L: privilege.toUpperCase(),
      C: this.suite,
      f: password,
      U: user,
    };
    return Object.entries(options).flatMap(([letter, value]) =>
      value === undefined ? [] : [`-${letter}`, String(value)],
    );
  }
}
