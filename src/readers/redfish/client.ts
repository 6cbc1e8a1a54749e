import { Agent as PlainAgent } from 'node:http';
import { Agent as SecureAgent } from 'node:https';
import { monotonicSeconds } from '../../system/clock.js';
import { describeError, errorCode, UsageError } from '../../system/errors.js';
import { basicAuthorization, httpRequest } from '../../system/http-client.js';
import { readSecret, readUserFile } from '../../system/user-files.js';
import { ReadError } from '../reader.js';
import type { RedfishSettings } from './index.js';

const REQUEST_SECONDS = 20;
const MAX_REDIRECTS = 3;
/** BMCs lock an account after a few wrong passwords. A new password in the file is tried at once. */
const REFUSED_PAUSE_SECONDS = 900;

/** GETs resources from one BMC. Basic auth opens no session, so none can leak. */
export class RedfishClient {
  private readonly agent: PlainAgent;
  private readonly ca: string | undefined;
  private refused: { authorization: string | undefined; until: number; error: ReadError } | undefined;

  constructor(
    private readonly base: URL,
    private readonly settings: RedfishSettings,
  ) {
    this.agent = new (base.protocol === 'https:' ? SecureAgent : PlainAgent)({ keepAlive: true, maxSockets: 1 });
    const caFile = settings['redfish.ca-file'];
    this.ca = caFile && readUserFile(caFile, 'Redfish CA file', 2 ** 20);
    if (this.ca?.includes('BEGIN CERTIFICATE') === false)
      throw new UsageError(`${caFile} holds no PEM certificate; convert it with "openssl x509 -inform der"`);
    this.authorization();
  }

  /** The resource, or undefined if it is missing or its link leaves the BMC's origin. */
  async get(link: string, signal: AbortSignal, redirects = 0): Promise<unknown> {
    const url = URL.canParse(link, this.base.href) ? new URL(link, this.base) : undefined;
    if (url?.origin !== this.base.origin) return undefined;
    const authorization = this.authorization();
    const { refused, agent, ca } = this;
    if (refused && refused.authorization === authorization && monotonicSeconds() < refused.until) throw refused.error;
    const headers = { accept: 'application/json', 'odata-version': '4.0', ...(authorization && { authorization }) };
    const send = () =>
      httpRequest(url, {
        headers,
        agent,
        ca,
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
    if (status === 401 || status === 403) {
      const error = new ReadError(
        'denied',
        `the BMC answered ${status}`,
        'check --redfish.username and the password file; the same password is tried again in 15 minutes',
      );
      this.refused = { authorization, until: monotonicSeconds() + REFUSED_PAUSE_SECONDS, error };
      throw error;
    }
    if (response.headers.location && status >= 300 && status < 400 && redirects < MAX_REDIRECTS)
      return this.get(response.headers.location, signal, redirects + 1);
    if (status === 404 || status === 405 || status === 501) return undefined;
    if (status !== 200)
      throw new ReadError(
        'unavailable',
        `the BMC answered ${status} for ${url.pathname}`,
        'it may be busy or restarting',
      );
    try {
      return JSON.parse(response.text.replace(/^\uFEFF/, ''));
    } catch {
      throw new ReadError('parse', `${url.pathname} is not JSON`, 'check that --redfish.url names a BMC');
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
