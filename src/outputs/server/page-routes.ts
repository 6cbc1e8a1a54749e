import type { FastifyInstance } from 'fastify';
import type { History } from '../../monitor/history.js';
import type { Monitor } from '../../monitor/monitor.js';
import type { HistoryRecorder } from '../../store/recorder.js';
import type { EnergyAnswers } from './energy-route.js';
import type { ReportAnswers } from './report-route.js';

const POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";
const ASSETS = [
  ['/', 'html', 'text/html; charset=utf-8'],
  ['/app.js', 'js', 'text/javascript; charset=utf-8'],
  ['/app.css', 'css', 'text/css; charset=utf-8'],
  ['/icon.svg', 'icon', 'image/svg+xml'],
] as const;

/** The live page, and the routes that answer with JSON. Files and code stay on disk until somebody asks for them. */
export function addPageRoutes(
  app: FastifyInstance,
  history: History,
  data: () => string,
  store: HistoryRecorder | undefined,
  monitor: Monitor,
): void {
  for (const [path, name, type] of ASSETS) {
    app.get(path, async (_, reply) => {
      const { assets } = await import('./page-assets.js');
      if (!reply.hasHeader('content-security-policy')) void reply.header('content-security-policy', POLICY);
      return reply
        .headers({
          'content-type': type,
          'x-content-type-options': 'nosniff',
          'cache-control': 'no-cache',
          'referrer-policy': 'no-referrer',
        })
        .send(assets[name]);
    });
  }
  const json = {
    'content-type': 'application/json; charset=utf-8',
    'cache-control': 'no-store',
    'x-content-type-options': 'nosniff',
  };
  app.get('/data', (_, reply) => reply.headers(json).send(data()));
  app.get('/history', (_, reply) => reply.headers(json).send(JSON.stringify(history.report())));
  let answer: Promise<ReportAnswers> | undefined;
  app.get<{ Querystring: Record<string, unknown> }>('/report', async ({ query }, reply) => {
    if (!store) return reply.headers(json).send('null');
    answer ??= import('./report-route.js').then(({ reportAnswers }) => reportAnswers(store));
    const { status, body } = await (await answer)(query);
    return reply.code(status).headers(json).send(body);
  });
  let energy: Promise<EnergyAnswers> | undefined;
  app.get<{ Querystring: Record<string, unknown> }>('/energy', async ({ query }, reply) => {
    energy ??= import('./energy-route.js').then(({ energyAnswers }) => energyAnswers(monitor));
    const { status, body } = await (await energy)(query);
    return reply
      .code(status)
      .headers(json)
      .send(`${JSON.stringify(body)}\n`);
  });
  app.get('/ws', (_, reply) => reply.code(426).header('upgrade', 'websocket').send('This is a WebSocket.\n'));
}
