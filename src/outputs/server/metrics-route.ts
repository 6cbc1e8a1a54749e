import { gzipSync } from 'node:zlib';
import type { FastifyInstance } from 'fastify';
import Negotiator from 'negotiator';
import { CONTENT_TYPES, type Exposition, type Format } from '../metrics/exposition.js';
import type { Monitor } from '../../monitor/monitor.js';
import type { Snapshot } from '../../monitor/snapshot.js';

interface Variant {
  readonly format: Format;
  readonly gzip: boolean;
}

/** Parameters other than the weight, such as version and escaping, do not change what is sent. */
export function negotiate(accept: string | undefined, encoding: string | undefined): Variant {
  const negotiator = new Negotiator({
    headers: { accept: accept?.replace(/;\s*(?!q=)[\w-]+=[^;,]*/g, ''), 'accept-encoding': encoding ?? '' },
  });
  const type = negotiator.mediaType(['text/plain', 'application/openmetrics-text']);
  return {
    format: type === 'application/openmetrics-text' ? 'openmetrics' : 'text',
    gzip: negotiator.encoding(['gzip', 'identity']) === 'gzip',
  };
}

/** Small tables and the fastest level: this text is so repetitive that more effort gains little. */
const GZIP = { level: 1, memLevel: 5, windowBits: 13, chunkSize: 4096 };

export function addMetricsRoute(app: FastifyInstance, monitor: Monitor, exposition: Exposition): void {
  let last:
    | { accept: string | undefined; encoding: string | undefined; variant: Variant; headers: Record<string, string> }
    | undefined;
  let cache: { snapshot: Snapshot; bodies: Map<string, Promise<Buffer>> } | undefined;

  const encode = async (snapshot: Snapshot, { format, gzip }: Variant): Promise<Buffer> => {
    const text = await exposition.render(snapshot, format);
    return gzip ? gzipSync(text, GZIP) : Buffer.from(text);
  };

  app.get('/metrics', (request, reply) => {
    const { accept, 'accept-encoding': encoding } = request.headers;
    if (!last || last.accept !== accept || last.encoding !== encoding) {
      const variant = negotiate(accept, encoding);
      last = {
        accept,
        encoding,
        variant,
        headers: {
          'content-type': CONTENT_TYPES[variant.format],
          vary: 'Accept, Accept-Encoding, Origin',
          ...(variant.gzip && { 'content-encoding': 'gzip' }),
        },
      };
    }
    const snapshot = monitor.freshSnapshot();
    if (cache?.snapshot !== snapshot) cache = { snapshot, bodies: new Map() };
    const { variant, headers } = last;
    const key = variant.gzip ? `${variant.format}+gzip` : variant.format;
    const body = cache.bodies.get(key) ?? encode(snapshot, variant);
    cache.bodies.set(key, body);
    // Node caches its Date header behind a timer, which would be a second wake-up for each scrape.
    reply.raw.sendDate = false;
    void reply.headers(headers);
    return body;
  });
}
