import { createServer, ServerResponse, STATUS_CODES, type IncomingMessage, type Server } from 'node:http';
import type { AddressInfo, Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import Fastify, { type FastifyInstance, type FastifyReply } from 'fastify';
import type { Settings } from '../../config/schema.js';
import { Exposition } from '../metrics/exposition.js';
import { History } from '../../monitor/history.js';
import type { Monitor } from '../../monitor/monitor.js';
import { reportOf } from '../../monitor/json.js';
import type { Snapshot } from '../../monitor/snapshot.js';
import type { HistoryRecorder } from '../../store/recorder.js';
import { describeError, errorCode, Failure } from '../../system/errors.js';
import type { Log } from '../../system/log.js';
import type { Access } from './access.js';
import { limitConnections } from './connections.js';
import { BrowserGuard, isLoopback, type Refusal } from './hosts.js';
import type { LiveStream } from './live-stream.js';
import { addMetricsRoute } from './metrics-route.js';
import { addPageRoutes } from './page-routes.js';

export interface ServerParts {
  readonly settings: Settings;
  readonly monitor: Monitor;
  readonly hostname: string | undefined;
  readonly access: Access | undefined;
  readonly log: Log;
  readonly store: HistoryRecorder | undefined;
}

export interface RunningServer {
  readonly url: string;
  close(): void;
}

const MAX_HEADER_BYTES = 16_384;
/** Longer than common scrape intervals, so that Prometheus keeps its connection. */
const IDLE_MS = 125_000;
/** Node looks for slow requests on a timer, and each look is a wake-up. A first request has an exact deadline too. */
const TIMEOUTS_PER_SWEEP = 6;
const OPEN_ROUTES = new Set(['/health', '/ready']);

const LISTEN_FIXES: Record<string, string> = {
  EADDRINUSE: 'the port is already in use; stop the other program or choose another with --addr',
  EACCES: 'permission denied; choose a port above 1023 with --addr',
  EADDRNOTAVAIL: 'this machine has no such address; correct --addr',
  ENOTFOUND: 'the host name is unknown; correct --addr',
};

function noSchemas(): never {
  throw new Error('route schemas are not available in this build');
}

function refuse(reply: FastifyReply, { status, message, headers = {} }: Refusal): void {
  void reply.code(status).headers(headers).send(`${message}\n`);
}

function limitFirstRequest(server: Server, event: string, timeoutMs: number): void {
  const deadlines = new WeakMap<Duplex, NodeJS.Timeout>();
  const lift = ({ socket }: { socket: Duplex }): void => clearTimeout(deadlines.get(socket));
  server.on(event, (socket: Socket) => {
    deadlines.set(
      socket,
      setTimeout(() => socket.destroy(), timeoutMs),
    );
    socket.once('close', () => lift({ socket }));
  });
  server.on('request', lift).on('upgrade', lift);
}

function addGuards(app: FastifyInstance, browsers: BrowserGuard, access: Access | undefined): void {
  app.addHook('onRequest', (request, reply, done) => {
    if (access) void reply.headers(access.headers);
    if (OPEN_ROUTES.has(request.routeOptions.url ?? '')) return done();
    const refusal = browsers.check(request.headers);
    if (refusal) return refuse(reply, refusal);
    const { origin } = request.headers;
    if (origin !== undefined && browsers.allowsForeign(origin)) {
      void reply.headers({ 'access-control-allow-origin': origin, vary: 'Origin' });
      // A preflight carries no credentials, and its answer holds no data.
      if (request.method === 'OPTIONS')
        return void reply
          .code(204)
          .headers({ 'access-control-allow-methods': 'GET', 'access-control-allow-headers': 'authorization' })
          .send();
    }
    if (!access) return done();
    access.check(request.raw).then((denied) => (denied ? refuse(reply, denied) : done()), done);
  });
}

/** These two are open to anyone, so they name no reader, path or figure. */
function addProbes(app: FastifyInstance, monitor: Monitor): void {
  app.get('/health', (_, reply) =>
    monitor.sampler.isAlive() ? reply.send('OK') : reply.code(503).send('the sampler has stalled\n'),
  );
  app.get('/ready', (_, reply) => {
    const { host } = monitor.sample();
    if (host.watts !== undefined) return reply.send('OK');
    return reply
      .code(503)
      .send(host.joules > 0 ? 'the last host reading is stale\n' : 'no reader has given a host reading yet\n');
  });
}

async function listen(app: FastifyInstance, { host, port }: Settings['addr']): Promise<AddressInfo> {
  await app.ready();
  await new Promise<void>((resolve, reject) =>
    app.server.once('error', reject).listen(port, host || undefined, resolve),
  ).catch((error: unknown) => {
    throw new Failure(
      `cannot listen on ${host.includes(':') ? `[${host}]` : host}:${port}: ${LISTEN_FIXES[errorCode(error) ?? ''] ?? describeError(error)}`,
    );
  });
  return app.server.address() as AddressInfo;
}

export async function startServer({
  settings,
  monitor,
  hostname,
  access,
  log,
  store,
}: ServerParts): Promise<RunningServer> {
  const timeout = settings['web.read-timeout'] * 1000;
  const options = {
    maxHeaderSize: MAX_HEADER_BYTES,
    headersTimeout: Math.round(timeout),
    requestTimeout: Math.round(timeout),
    connectionsCheckingInterval: Math.round(TIMEOUTS_PER_SWEEP * timeout),
    keepAliveTimeout: IDLE_MS,
  };
  const app = Fastify({
    bodyLimit: 1024,
    // No route has a schema, so the compilers are left out of the bundle.
    schemaController: { compilersFactory: { buildValidator: noSchemas, buildSerializer: noSchemas } },
    serverFactory: (handler) =>
      (access?.usesTls ? access.createTlsServer(options, handler) : createServer(options, handler)) as Server,
  });
  limitConnections(app.server, settings['web.max-connections'], log);
  app.server.timeout = IDLE_MS;
  limitFirstRequest(app.server, access?.usesTls ? 'secureConnection' : 'connection', timeout);

  const history = new History();
  monitor.subscribe(1, (sample) => history.add(sample, Math.max(1, monitor.sampler.fullReadPeriod())));
  let latest: { snapshot: Snapshot; json: string } | undefined;
  const data = (): string => {
    const snapshot = monitor.freshSnapshot();
    if (latest?.snapshot !== snapshot) latest = { snapshot, json: JSON.stringify(reportOf(snapshot, hostname)) };
    return latest.json;
  };

  const browsers = new BrowserGuard(settings);
  addGuards(app, browsers, access);
  addProbes(app, monitor);
  addMetricsRoute(
    app,
    monitor,
    new Exposition(hostname, { withCompat: settings.compat.includes('power_usage'), withProcess: true }),
  );
  addPageRoutes(app, history, data, store, monitor);

  let stream: Promise<LiveStream> | undefined;
  const upgrade = async (request: IncomingMessage, socket: Duplex, head: Buffer): Promise<void> => {
    const refusal: Refusal | undefined =
      browsers.check(request.headers) ??
      (await access?.check(request)) ??
      (request.url?.split('?')[0] === '/ws' ? undefined : { status: 404, message: 'Not Found' });
    if (refusal) {
      const lines = Object.entries(refusal.headers ?? {}).flatMap(([name, values]) =>
        [values].flat().map((value) => `${name}: ${value}\r\n`),
      );
      return void socket.end(
        `HTTP/1.1 ${refusal.status} ${STATUS_CODES[refusal.status]}\r\n${lines.join('')}Content-Length: 0\r\nConnection: close\r\n\r\n`,
        () => socket.destroy(),
      );
    }
    stream ??= import('./live-stream.js').then(({ LiveStream }) => new LiveStream(monitor, data));
    (await stream).accept(request, socket, head);
  };
  app.server.on('upgrade', (request, socket, head) => {
    socket.on('error', () => socket.destroy());
    // Some HTTP clients offer h2c with an ordinary request. It is declined by serving the request without the offer.
    if (request.headers.upgrade?.toLowerCase() !== 'websocket') return serveWithoutUpgrade(app.server, request, socket);
    upgrade(request, socket, head).catch(() => socket.destroy());
  });

  const bound = await listen(app, settings.addr);
  app.server.on('error', (error) => log.error({ err: error }, `the server: ${describeError(error)}`));
  browsers.checksHost = isLoopback(bound.address);
  const shown = settings.addr.host ? bound.address : '0.0.0.0';
  return {
    url: `${access?.usesTls ? 'https' : 'http'}://${shown.includes(':') ? `[${shown}]` : shown}:${bound.port}`,
    close() {
      app.server.close();
      app.server.closeAllConnections();
      access?.close();
      void stream?.then((live) => live.close());
    },
  };
}

function serveWithoutUpgrade(server: Server, request: IncomingMessage, socket: Duplex): void {
  const response = new ServerResponse(request);
  response.shouldKeepAlive = false;
  response.assignSocket(socket as Socket);
  response.on('finish', () => (socket as Socket).destroySoon());
  server.emit('request', request, response);
}
