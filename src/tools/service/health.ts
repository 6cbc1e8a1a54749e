import type { Settings } from '../../config/schema.js';
import { monotonicSeconds, sleep } from '../../system/clock.js';
import { httpRequest } from '../../system/http-client.js';

/** Asks the open routes only and sends no secret, so the certificate need not be verified. */
export async function statusAt(url: string, route: '/health' | '/ready'): Promise<number | undefined> {
  return httpRequest(new URL(route, url), { insecure: true, timeoutSeconds: 5 }).then(
    ({ status }) => status,
    () => undefined,
  );
}

/** Where the service answers, if it does within the time. Its TLS settings may be unreadable to us, so both are tried. */
export async function answeringUrl(
  { addr, 'web.config.file': webConfig }: Settings,
  seconds: number,
): Promise<string | undefined> {
  const host = ['', '0.0.0.0', '::'].includes(addr.host)
    ? '127.0.0.1'
    : addr.host.includes(':')
      ? `[${addr.host}]`
      : addr.host;
  const urls = (webConfig ? ['https', 'http'] : ['http']).map((scheme) => `${scheme}://${host}:${addr.port}/`);
  for (const deadline = monotonicSeconds() + seconds; ; await sleep(0.25)) {
    for (const url of urls) if ((await statusAt(url, '/health')) === 200) return url;
    if (monotonicSeconds() >= deadline) return undefined;
  }
}
