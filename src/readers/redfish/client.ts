import { Agent as PlainAgent } from 'node:http';
import { Agent as SecureAgent } from 'node:https';
import { describeError, errorCode, UsageError } from '../../system/errors.js';
import { basicAuthorization, httpRequest } from '../../system/http-client.js';
import { parseBoundedJson } from '../../system/json.js';
import { readCaFile, readSecret } from '../../system/user-files.js';
import { LoginGuard } from '../login-guard.js';
import { ReadError } from '../reader.js';
import type { RedfishSettings } from './index.js';
import { PinningAgent } from './pinning-agent.js';

const REQUEST_SECONDS = 20;
const MAX_REDIRECTS = 3;

/** One resource failed; the BMC itself answers. */
export class ResourceError extends ReadError {}

/** GETs resources from one BMC. Basic auth opens no session, so none can leak. */
export class RedfishClient {
  private readonly agent: PlainAgent;
  private readonly guard = new LoginGuard();

  constructor(
    private readonly base: URL,
    private readonly settings: RedfishSettings,
  ) {
    const caFile = settings['redfish.ca-file'];
    const ca = readCaFile(caFile, 'Redfish CA file');
    const isSecure = base.protocol === 'https:';
    try {
      if (ca?.includes('BEGIN CERTIFICATE') === false) throw new Error('no certificate');
      this.agent =
        isSecure && ca && !settings['redfish.insecure']
          ? new PinningAgent(ca)
          : new (isSecure ? SecureAgent : PlainAgent)({ keepAlive: true, maxSockets: 1 });
    } catch {
      throw new UsageError(`${caFile} holds no PEM certificate; convert it with "openssl x509 -inform der"`);
    }
    this.authorization();
  }

  /** The resource, or undefined if it is missing or its link leaves the BMC's origin. */
  async get(link: string, signal: AbortSignal, redirects = 0): Promise<unknown> {
    const url = URL.canParse(link, this.base.href) ? new URL(link, this.base) : undefined;
    if (url?.origin !== this.base.origin) return undefined;
    const authorization = this.authorization();
    const { guard, agent } = this;
    guard.check(authorization);
    const headers = { accept: 'application/json', 'odata-version': '4.0', ...(authorization && { authorization }) };
    const send = () =>
      httpRequest(url, {
        headers,
        agent,
        signal,
        insecure: this.settings['redfish.insecure'],
        timeoutSeconds: REQUEST_SECONDS,
      });
    // The BMC may have closed the kept connection just now.
    const response = await send()
      .catch((error: unknown) => (errorCode(error) === 'ECONNRESET' ? send() : Promise.reject(error as Error)))
      .catch((error: unknown) => {
        const isTls = /CERT|SIGNATURE/.test(errorCode(error) ?? '');
        throw new ReadError(
          'unavailable',
          `${url.origin}: ${describeError(error)}`,
          isTls ? "give the BMC's certificate with --redfish.ca-file" : 'check --redfish.url and the route to the BMC',
        );
      });
    const { status } = response;
    if (status === 401 || (status === 403 && !guard.hasWorked)) {
      const error = new ReadError(
        'denied',
        `the BMC answered ${status}`,
        'check --redfish.username and the password file; the same password is tried again in 15 minutes',
      );
      throw guard.refused(error);
    }
    // The service root answers anyone, and so proves nothing of the password.
    if (status === 200 && !/^\/redfish(\/v1)?\/?$/.test(url.pathname)) guard.accepted();
    if (response.headers.location && status >= 300 && status < 400 && redirects < MAX_REDIRECTS)
      return this.get(response.headers.location, signal, redirects + 1);
    if (status === 404 || status === 405 || status === 501) return undefined;
    if (status !== 200)
      throw new ResourceError(
        status === 403 ? 'denied' : 'unavailable',
        `the BMC answered ${status} for ${url.pathname}`,
        'it may be busy or restarting',
      );
    try {
      return parseBoundedJson(response.text.replace(/^\uFEFF/, ''));
    } catch {
      throw new ResourceError('parse', `${url.pathname} is not JSON`, 'check that --redfish.url names a BMC');
    }
  }

  close(): void {
    this.agent.destroy();
  }

  private authorization(): string | undefined {
    const { 'redfish.username': username, 'redfish.password-file': file } = this.settings;
    return username && file ? basicAuthorization(username, readSecret(file, 'Redfish password file')) : undefined;
  }
}
