import type { IncomingHttpHeaders } from 'node:http';
import { isIP } from 'node:net';
import { hostname } from 'node:os';
import type { Settings } from '../../config/schema.js';

export interface Refusal {
  readonly status: number;
  readonly message: string;
  readonly headers?: Readonly<Record<string, string | string[]>>;
}

export function isLoopback(host: string): boolean {
  return host === 'localhost' || host === '::1' || /^(::ffff:)?127\./.test(host);
}

/** Keeps web sites from reading a visitor's power trace, whether directly or by pointing their own name at loopback. */
export class BrowserGuard {
  private readonly origins: readonly string[];
  private readonly names: Set<string>;
  private lastGoodHost: string | undefined;
  /** Set once the address is bound, since a name may resolve to loopback. */
  checksHost = true;

  constructor(settings: Settings) {
    this.origins = settings['web.cors-origin'];
    const fromOrigins = this.origins.filter((origin) => origin !== '*').map((origin) => new URL(origin).hostname);
    this.names = new Set(
      ['localhost', hostname(), settings.addr.host, ...settings['web.allowed-host'], ...fromOrigins].map((name) =>
        name.toLowerCase(),
      ),
    );
  }

  allowsForeign(origin: string): boolean {
    return this.origins.includes(origin) || this.origins.includes('*');
  }

  check(headers: IncomingHttpHeaders): Refusal | undefined {
    const { host, origin } = headers;
    if (this.checksHost && host !== undefined && host !== this.lastGoodHost) {
      const name = host
        .toLowerCase()
        .replace(/:\d*$/, '')
        .replace(/^\[(.*)\]$/, '$1')
        .replace(/\.$/, '');
      if (!isIP(name) && !this.names.has(name) && !name.endsWith('.localhost'))
        return { status: 403, message: 'This Host name is not accepted on loopback. Add it with --web.allowed-host.' };
      this.lastGoodHost = host;
    }
    if (origin === undefined || this.allowsForeign(origin)) return undefined;
    // A proxy may have replaced Host. A page cannot forge the forwarded one without a preflight, which is refused.
    const own = [host, headers['x-forwarded-host']];
    return URL.canParse(origin) && own.includes(new URL(origin).host)
      ? undefined
      : { status: 403, message: 'This origin is not allowed. Add it with --web.cors-origin.' };
  }
}
