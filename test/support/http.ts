import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { onTestFinished } from 'vitest';

/** Unlike fetch, this sends any header and leaves the body as it came. */
export function request(url, options = {}) {
  return new Promise((resolve, reject) => {
    (url.startsWith('https') ? https : http)
      .request(url, { agent: false, ...options }, async (response) => {
        const bytes = Buffer.concat(await response.toArray());
        const certificate = response.socket?.getPeerCertificate?.();
        resolve({ status: response.statusCode, headers: response.headers, bytes, text: bytes.toString(), certificate });
      })
      .on('error', reject)
      .end();
  });
}

export async function serve(handler, tls = undefined) {
  const server = (tls ? https.createServer(tls, handler) : http.createServer(handler)).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => {
    server.close();
    server.closeAllConnections();
  });
  const { port } = server.address();
  return { server, port, url: `${tls ? 'https' : 'http'}://127.0.0.1:${port}` };
}

export async function freePort() {
  const { server, port } = await serve(() => undefined);
  await once(server.close(), 'close');
  return port;
}

export const basic = (user, password) => ({
  authorization: `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}`,
});
