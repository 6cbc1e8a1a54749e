import { lookup } from 'node:dns/promises';
import { describeError, errorCode } from '../../system/errors.js';
import { basicAuthorization, httpRequest, type HttpResponse } from '../../system/http-client.js';
import { readCaFile, readSecret } from '../../system/user-files.js';
import { asNumber, dig } from '../../system/values.js';
import { LoginGuard } from '../login-guard.js';
import { ReadError } from '../reader.js';
import { Digest } from './digest.js';
import { parseReply, type Family } from './parse.js';
import type { PlugSettings } from './settings.js';

/** The only requests that are ever sent. The same servers switch relays, and none of these does. */
const PATHS = {
  detect: '/shelly',
  'shelly-1': '/status',
  'shelly-rpc': '/rpc/Shelly.GetStatus',
  tasmota: '/cm?cmnd=Status%208',
};
const TIMEOUT_SECONDS = 4;

/** Older Tasmota builds refuse with status 200. */
const isRefusal = ({ status, text }: HttpResponse): boolean =>
  status === 401 || dig(parseReply(text), 'WARNING') !== undefined;

export class PlugClient {
  private readonly digest = new Digest();
  private readonly guard = new LoginGuard();
  private readonly ca: string | undefined;
  private wantsPassword = false;
  private referer = '';

  constructor(
    private readonly url: URL,
    private readonly settings: PlugSettings,
  ) {
    this.ca = readCaFile(settings['plug.ca-file']);
  }

  async detect(signal: AbortSignal): Promise<Family> {
    // Tasmota can be set to accept only a Referer with its own name or address, which a DNS alias is not.
    const found = await lookup(this.url.hostname, 4).catch(() => undefined);
    this.referer = `${this.url.protocol}//${found?.address ?? this.url.hostname}${this.url.port && `:${this.url.port}`}/`;
    const identity = parseReply((await this.get(PATHS.detect, signal)).text);
    if ((asNumber(dig(identity, 'gen')) ?? 0) >= 2) return 'shelly-rpc';
    if (dig(identity, 'type') !== undefined) return 'shelly-1';
    const reply = await this.get(PATHS.tasmota, signal);
    if (isRefusal(reply) || dig(parseReply(reply.text), 'StatusSNS')) return 'tasmota';
    if (dig(parseReply((await this.get(PATHS['shelly-1'], signal)).text), 'mac')) return 'shelly-1';
    throw new ReadError(
      'unavailable',
      `${this.url.host} is neither a Shelly nor a Tasmota device`,
      'check the address in --plug',
    );
  }

  async status(family: Family, signal: AbortSignal): Promise<unknown> {
    const file = this.settings['plug.password-file'];
    const password = file && readSecret(file, 'plug password file');
    if (password) this.guard.check(password);
    let reply = await this.ask(family, password, signal);
    // A first challenge, or a nonce that has gone stale.
    if (
      password &&
      isRefusal(reply) &&
      (this.digest.accept(reply.headers['www-authenticate'] ?? '') || !this.wantsPassword)
    ) {
      this.wantsPassword = true;
      reply = await this.ask(family, password, signal);
    }
    if (isRefusal(reply))
      throw this.guard.refused(
        new ReadError(
          'denied',
          `${this.url.host} ${password ? 'refused the password' : 'wants a password'}`,
          'check --plug.password-file and --plug.username',
        ),
      );
    this.guard.accepted();
    const status = reply.status === 200 ? parseReply(reply.text) : undefined;
    if (status === undefined)
      throw new ReadError(
        'parse',
        `${this.url.host} answered ${reply.status} with no status in JSON`,
        'check the device, and raise --plug.interval if it is overloaded',
      );
    return status;
  }

  private ask(family: Family, password: string | undefined, signal: AbortSignal): Promise<HttpResponse> {
    const [path, user] = [PATHS[family], this.settings['plug.username']];
    if (!password || !this.wantsPassword) return this.get(path, signal);
    // Old builds take the password only in the query, so no message may hold a whole URL.
    if (family === 'tasmota')
      return this.get(`${path}&user=${encodeURIComponent(user)}&password=${encodeURIComponent(password)}`, signal);
    return this.get(
      path,
      signal,
      this.digest.authorization(path, user, password) ?? basicAuthorization(user, password),
    );
  }

  private async get(path: string, signal: AbortSignal, authorization?: string): Promise<HttpResponse> {
    const { url, ca } = this;
    const headers = { referer: this.referer, ...(authorization && { authorization }) };
    const options = { headers, signal, ca, insecure: this.settings['plug.insecure'], timeoutSeconds: TIMEOUT_SECONDS };
    const reply = await httpRequest(new URL(path, url), options).catch((error: unknown) => {
      const fix = /CERT|SIGNATURE/.test(errorCode(error) ?? '')
        ? 'give the authority that signed its certificate with --plug.ca-file, or use --plug.insecure'
        : 'check the address in --plug, and that the device is on';
      throw new ReadError('io', `cannot read ${url.host}: ${describeError(error)}`, fix);
    });
    if (url.protocol === 'http:' && reply.status >= 300 && reply.headers.location?.startsWith('https:'))
      throw new ReadError(
        'unavailable',
        `${url.host} answers only over HTTPS`,
        `give --plug https://${url.hostname}, with --plug.ca-file or --plug.insecure for its certificate`,
      );
    return reply;
  }
}
