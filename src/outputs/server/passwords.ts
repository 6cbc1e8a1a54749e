import type { ChildProcess } from 'node:child_process';
import { createHmac, randomBytes } from 'node:crypto';
import type { CommandLine } from '../../system/child.js';
import { spawnHelper } from '../../system/self.js';

const MAX_WAITING = 16;
const MAX_WAITING_PER_CLIENT = 4;
const CACHE_SIZE = 256;
const IDLE_EXIT_MS = 5000;

/**
 * Checks bcrypt hashes one at a time in a helper process, so that no number of wrong passwords can hold up the
 * sampler. Results are remembered, so a client that has logged in once never queues again.
 */
export class PasswordChecker {
  private readonly salt = randomBytes(32);
  private readonly accepted = new Set<string>();
  private readonly rejected = new Set<string>();
  private readonly waiting = new Map<string, { client: string; result: Promise<boolean | 'busy'> }>();
  private readonly replies: ((matches: boolean | 'busy') => void)[] = [];
  private helper: ChildProcess | undefined;
  private idleTimer: NodeJS.Timeout | undefined;

  constructor(private readonly self: CommandLine) {}

  check(user: string, password: string, hash: string, client: string): boolean | 'busy' | Promise<boolean | 'busy'> {
    const key = createHmac('sha256', this.salt).update(`${hash}:${user}:${password}`).digest('base64');
    if (this.accepted.has(key)) return true;
    if (this.rejected.has(key)) return false;
    const pending = this.waiting.get(key);
    if (pending) return pending.result;
    const fromClient = [...this.waiting.values()].filter((entry) => entry.client === client).length;
    if (this.waiting.size >= MAX_WAITING || fromClient >= MAX_WAITING_PER_CLIENT) return 'busy';
    const result = this.ask(password, hash).then((matches) => {
      this.waiting.delete(key);
      if (this.waiting.size === 0) this.idleTimer = setTimeout(() => this.close(), IDLE_EXIT_MS);
      if (matches === 'busy') return matches;
      const cache = matches ? this.accepted : this.rejected;
      if (cache.size >= CACHE_SIZE) cache.clear();
      cache.add(key);
      return matches;
    });
    this.waiting.set(key, { client, result });
    return result;
  }

  close(): void {
    clearTimeout(this.idleTimer);
    this.helper?.kill('SIGKILL');
    this.helper = undefined;
  }

  private ask(password: string, hash: string): Promise<boolean | 'busy'> {
    clearTimeout(this.idleTimer);
    const helper = (this.helper ??= this.start());
    return new Promise((resolve) => {
      this.replies.push(resolve);
      if (helper.connected) helper.send([password, hash]);
    });
  }

  private start(): ChildProcess {
    const helper = spawnHelper(this.self, 'check-password');
    return helper
      .on('message', (matches) => this.replies.shift()?.(matches === true))
      .on('close', () => {
        if (this.helper !== helper) return;
        this.helper = undefined;
        for (const reply of this.replies.splice(0)) reply('busy');
      });
  }
}
