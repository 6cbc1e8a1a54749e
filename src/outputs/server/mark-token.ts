import { createHash, createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import type { Mark, Tally } from '../../energy/marks.js';
import { COMPONENTS, type Component } from '../../readers/reading.js';

const FIELDS = ['joules', 'variance', 'error', 'resolution', 'blindSeconds', 'hiddenWatts'] as const;
const BYTES = { signature: 12, checksum: 4 };
const LONGEST_TOKEN = 512;
const FLAGS = { complete: 1, estimated: 2, firstComponent: 4 };

const checksumOf = (bytes: Buffer): Buffer => createHash('sha256').update(bytes).digest().subarray(0, BYTES.checksum);

/**
 * A mark as text that holds all of it, so that the exporter keeps nothing. The signature is by a key that dies with
 * the process. The checksum needs no key, and so tells an earlier process's mark from any other text.
 */
export class MarkTokens {
  private readonly key = randomBytes(32);

  encode({ at, tallies, isComplete, isEstimated }: Mark): string {
    let flags = (isComplete ? FLAGS.complete : 0) | (isEstimated ? FLAGS.estimated : 0);
    const numbers = COMPONENTS.flatMap((component, index) => {
      const tally = tallies[component];
      if (tally) flags |= FLAGS.firstComponent << index;
      return tally ? FIELDS.map((field) => tally[field]) : [];
    });
    const body = Buffer.concat([Buffer.of(flags), Buffer.from(Float64Array.of(at, ...numbers).buffer)]);
    const signed = Buffer.concat([body, this.signatureOf(body)]);
    return Buffer.concat([signed, checksumOf(signed)]).toString('base64url');
  }

  decode(token: unknown): Mark | 'earlier' | 'invalid' {
    const bytes = Buffer.from(typeof token === 'string' && token.length <= LONGEST_TOKEN ? token : '', 'base64url');
    const signed = bytes.subarray(0, -BYTES.checksum);
    const isWhole = signed.length > BYTES.signature && bytes.toString('base64url') === token;
    if (!isWhole || !checksumOf(signed).equals(bytes.subarray(-BYTES.checksum))) return 'invalid';
    const body = signed.subarray(0, -BYTES.signature);
    if (!timingSafeEqual(this.signatureOf(body), signed.subarray(-BYTES.signature))) return 'earlier';
    const [flags = 0] = body;
    const [at = 0, ...numbers] = new Float64Array(Uint8Array.from(body.subarray(1)).buffer);
    const tallies: Partial<Record<Component, Tally>> = {};
    COMPONENTS.forEach((component, index) => {
      if (flags & (FLAGS.firstComponent << index))
        tallies[component] = Object.fromEntries(FIELDS.map((field) => [field, numbers.shift()])) as unknown as Tally;
    });
    return { at, tallies, isComplete: (flags & FLAGS.complete) > 0, isEstimated: (flags & FLAGS.estimated) > 0 };
  }

  private signatureOf(body: Buffer): Buffer {
    return createHmac('sha256', this.key).update(body).digest().subarray(0, BYTES.signature);
  }
}
