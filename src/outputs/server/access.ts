import { createHash, timingSafeEqual } from 'node:crypto';
import { statSync } from 'node:fs';
import type { IncomingMessage, RequestListener, ServerOptions } from 'node:http';
import { createServer, type Server } from 'node:https';
import type { PeerCertificate, TLSSocket } from 'node:tls';
import type { Settings } from '../../config/schema.js';
import type { CommandLine } from '../../system/child.js';
import { monotonicSeconds } from '../../system/clock.js';
import { describeError, UsageError } from '../../system/errors.js';
import { ProblemLog, type Log } from '../../system/log.js';
import { readSecret } from '../../system/user-files.js';
import type { Refusal } from './hosts.js';
import { PasswordChecker } from './passwords.js';
import { loadWebConfig, type WebConfig } from './web-config.js';

const RELOAD_GAP_SECONDS = 1;
const digest = (text: string): Buffer => createHash('sha256').update(text).digest();

function stampOf(files: readonly string[]): string {
  return files
    .map((file) => {
      try {
        const { ino, size, ctimeMs } = statSync(file);
        return `${ino} ${size} ${ctimeMs}`;
      } catch {
        return 'unreadable';
      }
    })
    .join();
}

/** TLS, client certificates, passwords and the token. Their files are read again when they change. */
export class Access {
  private config: WebConfig | undefined;
  private token: Buffer | undefined;
  private stamp = '';
  private checkedAt = monotonicSeconds();
  private server: Server | undefined;
  private readonly passwords: PasswordChecker;
  private readonly problems: ProblemLog;

  /** Throws if a file is broken or empty. */
  constructor(
    private readonly settings: Settings,
    self: CommandLine,
    log: Log,
  ) {
    this.passwords = new PasswordChecker(self);
    this.problems = new ProblemLog(log, 'access');
    this.load();
  }

  get usesTls(): boolean {
    return this.config?.tls !== undefined;
  }

  get headers(): WebConfig['headers'] {
    return this.config?.headers ?? {};
  }

  createTlsServer(options: ServerOptions, handler: RequestListener): Server {
    // Certificates are judged for each request, so that a probe without one still reaches /health.
    const requestCert = this.config?.clientAuth !== 'NoClientCert';
    this.server = createServer(
      {
        ...options,
        ...this.config?.tls,
        requestCert,
        rejectUnauthorized: false,
        handshakeTimeout: options.headersTimeout,
      },
      handler,
    );
    return this.server.prependListener('connection', () => this.reloadIfChanged());
  }

  async check(request: IncomingMessage): Promise<Refusal | undefined> {
    this.reloadIfChanged();
    if (!this.acceptsCertificate(request.socket as TLSSocket))
      return { status: 403, message: 'An accepted client certificate is required.' };
    const users = this.config?.users ?? new Map<string, string>();
    if (!this.token && users.size === 0) return undefined;
    const [, scheme = '', value = ''] = /^(\w+) +(.+)$/.exec(request.headers.authorization ?? '') ?? [];
    const [, user, password] =
      (scheme.toLowerCase() === 'basic' && /^([^:]*):(.*)$/s.exec(Buffer.from(value, 'base64').toString())) || [];
    // A browser cannot send a bearer token, so the token also works as anyone's password.
    const offered = scheme.toLowerCase() === 'bearer' ? value : password;
    if (this.token && offered !== undefined && timingSafeEqual(digest(offered), this.token)) return undefined;
    // An unknown user costs as much time as a known one.
    const hash = users.get(user ?? '') ?? [...users.values()][0];
    if (user !== undefined && password !== undefined && hash) {
      const matches = await this.passwords.check(user, password, hash, request.socket.remoteAddress ?? '');
      if (matches === 'busy')
        return { status: 429, message: 'Too many login attempts.', headers: { 'retry-after': '1' } };
      if (matches && users.has(user)) return undefined;
    }
    const challenges = [...(this.token ? ['Bearer realm="powerexp"'] : []), 'Basic realm="powerexp", charset="UTF-8"'];
    return { status: 401, message: 'Unauthorized', headers: { 'www-authenticate': challenges } };
  }

  close(): void {
    this.passwords.close();
  }

  private acceptsCertificate(socket: TLSSocket): boolean {
    const { clientAuth = 'NoClientCert', allowedSans = [] } = this.config ?? {};
    if (clientAuth === 'NoClientCert') return true;
    const certificate: Partial<PeerCertificate> | null = socket.getPeerCertificate();
    if (!certificate?.raw) return !clientAuth.startsWith('Require') && allowedSans.length === 0;
    if (!clientAuth.includes('Verify')) return true;
    // Node escapes a comma inside a name, so the split is safe.
    const names = certificate.subjectaltname?.split(', ').map((entry) => entry.slice(entry.indexOf(':') + 1)) ?? [];
    return socket.authorized && (allowedSans.length === 0 || names.some((name) => allowedSans.includes(name)));
  }

  private files(): string[] {
    return [...(this.config?.files ?? []), this.settings['auth-token-file'] ?? []].flat();
  }

  private load(): void {
    const { 'web.config.file': configFile, 'auth-token-file': tokenFile } = this.settings;
    const config = configFile === undefined ? undefined : loadWebConfig(configFile);
    const token = tokenFile === undefined ? undefined : digest(readSecret(tokenFile, 'token file'));
    const shapeOf = (value: WebConfig | undefined): string =>
      `${!value?.tls} ${value?.clientAuth === 'NoClientCert'} ${!value?.users.size}`;
    // This also keeps a file that is caught half written from opening the door.
    if (this.config && shapeOf(config) !== shapeOf(this.config))
      throw new UsageError('switching TLS, client certificates or passwords on or off needs a restart');
    [this.config, this.token] = [config, token];
    if (config?.tls) this.server?.setSecureContext(config.tls);
    this.stamp = stampOf(this.files());
  }

  private reloadIfChanged(): void {
    if (monotonicSeconds() - this.checkedAt < RELOAD_GAP_SECONDS) return;
    this.checkedAt = monotonicSeconds();
    if (stampOf(this.files()) === this.stamp) return;
    try {
      this.load();
      this.problems.cleared();
    } catch (error) {
      this.problems.failed(`${describeError(error)}. The previous settings stay in force`);
    }
  }
}
