import { createHash, randomBytes } from 'node:crypto';

/** HTTP Digest with SHA-256, as Shelly has it. The nonce is kept and counted up, since needless challenges earn a 429. */
export class Digest {
  private challenge: Map<string, string> | undefined;
  private count = 0;

  /** Takes a `WWW-Authenticate` header. False if it is not a Digest challenge. */
  accept(header: string): boolean {
    if (!/^Digest /i.test(header)) return false;
    this.challenge = new Map(
      [...header.matchAll(/(\w+)=(?:"([^"]*)"|([^\s,]*))/g)].map(([, key = '', quoted, bare]) => [
        key.toLowerCase(),
        quoted ?? bare ?? '',
      ]),
    );
    this.count = 0;
    return true;
  }

  authorization(uri: string, username: string, password: string): string | undefined {
    if (!this.challenge) return undefined;
    const { realm = '', nonce = '', opaque } = Object.fromEntries(this.challenge);
    const hash = (...parts: string[]): string => createHash('sha256').update(parts.join(':')).digest('hex');
    const [nc, cnonce] = [(++this.count).toString(16).padStart(8, '0'), randomBytes(8).toString('hex')];
    const response = hash(hash(username, realm, password), nonce, nc, cnonce, 'auth', hash('GET', uri));
    const quoted = Object.entries({ username, realm, nonce, uri, cnonce, response, ...(opaque && { opaque }) });
    return `Digest ${quoted.map(([key, value]) => `${key}="${value.replace(/["\\]/g, '\\$&')}"`).join(', ')}, algorithm=SHA-256, qop=auth, nc=${nc}`;
  }
}
