import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { Log } from '../../system/log.js';

/** Under TLS a request's socket wraps the one that connected, and the two have only their address in common. */
const peerOf = ({ remoteAddress, remotePort }: Socket): string => `${remoteAddress} ${remotePort}`;

/** At the limit, the connection that has been idle longest makes room, so that idle clients never shut out a probe. */
export function limitConnections(server: Server, most: number, log: Log): void {
  /** In the order of their last use. */
  const open = new Map<string, { readonly socket: Socket; requests: number }>();
  let hasWarned = false;
  server.on('connection', (socket: Socket) => {
    const peer = peerOf(socket);
    if (open.size >= most) {
      if (!hasWarned)
        log.warn({}, `${most} connections are open, so idle ones are closed; --web.max-connections raises the limit`);
      hasWarned = true;
      const idle = [...open].find(([, { requests }]) => requests === 0);
      if (!idle) return void socket.destroy();
      open.delete(idle[0]);
      idle[1].socket.destroy();
    }
    open.set(peer, { socket, requests: 0 });
    socket.once('close', () => open.get(peer)?.socket === socket && open.delete(peer));
  });
  const begin = ({ socket }: IncomingMessage, response: ServerResponse | Socket): void => {
    const peer = peerOf(socket);
    const entry = open.get(peer);
    if (!entry) return;
    entry.requests++;
    response.once('close', () => {
      entry.requests--;
      if (open.delete(peer)) open.set(peer, entry);
    });
  };
  server.on('request', begin).on('upgrade', begin);
}
