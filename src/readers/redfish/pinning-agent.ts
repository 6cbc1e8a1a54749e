import { X509Certificate } from 'node:crypto';
import { Agent } from 'node:https';
import { isIP } from 'node:net';
import type { Duplex } from 'node:stream';
import { connect, type ConnectionOptions } from 'node:tls';

const HANDSHAKE_MS = 15_000;

function certificatesIn(pem: string): X509Certificate[] {
  return (pem.match(/-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----/g) ?? []).map(
    (one) => new X509Certificate(one),
  );
}

/**
 * Accepts a server that the file's authorities vouch for, or whose certificate is in the file itself. A BMC's own names
 * no address and has an issuer that nobody has. Nothing is sent before the check.
 */
export class PinningAgent extends Agent {
  private readonly pinned: X509Certificate[];

  constructor(private readonly pem: string) {
    super({ keepAlive: true, maxSockets: 1 });
    this.pinned = certificatesIn(pem);
  }

  override createConnection(
    { host, port }: { host?: string | null; port?: string | number | null },
    done?: (error: Error | null, socket: Duplex) => void,
  ): undefined {
    const name = host ?? '';
    const options: ConnectionOptions = {
      host: name,
      port: Number(port),
      servername: isIP(name) ? undefined : name,
      ca: this.pem,
      rejectUnauthorized: false,
    };
    const socket = connect(options);
    const fail = (error: Error): void => done?.(error, socket);
    socket.setTimeout(HANDSHAKE_MS, () => socket.destroy(new Error('the TLS handshake took too long')));
    socket.once('error', fail).once('secureConnect', () => {
      const { raw } = socket.getPeerCertificate();
      if (!socket.authorized && !this.pinned.some((certificate) => certificate.raw.equals(raw))) {
        const code = String(socket.authorizationError);
        return void socket.destroy(
          Object.assign(new Error(`its certificate is not trusted (${code})`), { code: `CERT ${code}` }),
        );
      }
      done?.(null, socket.off('error', fail).setTimeout(0));
    });
    return undefined;
  }
}
