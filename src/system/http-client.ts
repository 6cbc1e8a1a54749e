import { request as plainRequest, type Agent, type IncomingHttpHeaders } from 'node:http';
import { request as secureRequest } from 'node:https';
import { afterWaiting } from './clock.js';
import { formatBytes } from './text.js';

const BODY_LIMIT = 4 * 2 ** 20;

export interface HttpRequest {
  readonly headers?: Record<string, string>;
  /** Sent by POST. */
  readonly body?: string | Uint8Array;
  readonly ca?: string;
  readonly insecure?: boolean;
  readonly agent?: Agent;
  readonly signal?: AbortSignal;
  readonly timeoutSeconds: number;
}

export interface HttpResponse {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  readonly text: string;
}

/** One bounded request. It follows no redirect, so credentials go only where the caller sends them. */
export function httpRequest(
  url: URL,
  { headers, body, ca, insecure, agent, signal, timeoutSeconds }: HttpRequest,
): Promise<HttpResponse> {
  let cancelLimit: (() => void) | undefined;
  return new Promise<HttpResponse>((resolve, reject) => {
    const options = {
      method: body === undefined ? 'GET' : 'POST',
      headers,
      ca,
      rejectUnauthorized: !insecure,
      agent,
      signal,
    };
    const request = (url.protocol === 'https:' ? secureRequest : plainRequest)(url, options, (response) => {
      const chunks: Buffer[] = [];
      let size = 0;
      response.on('data', (chunk: Buffer) => {
        chunks.push(chunk);
        if ((size += chunk.length) > BODY_LIMIT) abandon(`the answer is larger than ${formatBytes(BODY_LIMIT)}`);
      });
      response.on('error', reject);
      response.on('end', () =>
        resolve({
          status: response.statusCode ?? 0,
          headers: response.headers,
          text: Buffer.concat(chunks).toString(),
        }),
      );
    });
    const abandon = (reason: string): void => {
      reject(new Error(reason));
      request.destroy();
    };
    cancelLimit = afterWaiting(timeoutSeconds, () => abandon(`no answer within ${timeoutSeconds} s`));
    request.on('error', reject).end(body);
  }).finally(() => cancelLimit?.());
}

export function basicAuthorization(username: string, password: string): string {
  return `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`;
}
