import type { IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import { WebSocketServer, type WebSocket } from 'ws';
import type { Monitor } from '../../monitor/monitor.js';

/** A client with this many messages unread is dropped. Its pongs tell how far it has read. */
const MAX_UNREAD = 10;
const MAX_BUFFERED_BYTES = 2 ** 20;
const MAX_CLIENTS = 64;

/** Pushes the reading to WebSocket clients each second. While it has one, the sampler runs at 1 Hz. */
export class LiveStream {
  private readonly sockets = new WebSocketServer({ noServer: true, maxPayload: 1024, clientTracking: false });
  private readonly unread = new Map<WebSocket, number>();
  private release: (() => void)[] = [];

  constructor(
    private readonly monitor: Monitor,
    private readonly data: () => string,
  ) {}

  accept(request: IncomingMessage, socket: Duplex, head: Buffer): void {
    if (this.unread.size >= MAX_CLIENTS)
      return void socket.end('HTTP/1.1 503 Service Unavailable\r\nConnection: close\r\n\r\n');
    this.sockets.handleUpgrade(request, socket, head, (client) => {
      if (this.unread.size === 0)
        this.release = [this.monitor.sampler.addViewer(), this.monitor.subscribe(1, () => this.push())];
      this.unread.set(client, 0);
      client.on('pong', () => this.unread.has(client) && this.unread.set(client, 0));
      client.on('error', () => client.terminate());
      client.on('close', () => {
        this.unread.delete(client);
        if (this.unread.size === 0) this.release.splice(0).forEach((undo) => undo());
      });
      client.send(this.data());
    });
  }

  close(): void {
    for (const client of this.unread.keys()) client.terminate();
  }

  private push(): void {
    const message = this.data();
    for (const [client, unread] of this.unread) {
      if (unread >= MAX_UNREAD || client.bufferedAmount > MAX_BUFFERED_BYTES) {
        client.terminate();
        continue;
      }
      this.unread.set(client, unread + 1);
      client.send(message);
      client.ping();
    }
  }
}
