import { spawn } from 'node:child_process';
import { createReadStream } from 'node:fs';
import { resolve } from 'node:path';
import { Readable } from 'node:stream';
import { StringDecoder } from 'node:string_decoder';
import { createGunzip } from 'node:zlib';
import { findProgram } from '../../platform/index.js';
import { describeError, Failure, UsageError } from '../../system/errors.js';
import { LineSplitter, LineTooLong } from '../../system/lines.js';
import { encodingOf } from '../../system/text.js';

const CHUNK_BYTES = 65_536;
const BINARY_MAGIC = '\x17\x08\x44tracing';

async function* convertBinary(path: string, configured: string | undefined): AsyncGenerator<Buffer> {
  const program = findProgram('trace-cmd', configured);
  if (!program || path === '-')
    throw new UsageError(
      `${path} is a binary trace.dat; install trace-cmd and name the file, or convert it elsewhere with "trace-cmd report > trace.txt"`,
    );
  const child = spawn(program, ['report', '-t', '-i', resolve(path)], { stdio: ['ignore', 'pipe', 'pipe'] });
  let stderr = '';
  child.stderr.on('data', (chunk) => (stderr = `${stderr}${chunk}`.slice(-300)));
  const status = new Promise((settle) => child.on('close', settle).on('error', settle));
  try {
    yield* child.stdout;
    if ((await status) !== 0) throw new Failure(`trace-cmd cannot read ${path}: ${stderr.trim()}`);
  } finally {
    child.kill();
  }
}

async function* bytesOf(path: string, traceCmd: string | undefined): AsyncGenerator<Buffer> {
  const source = (path === '-' ? process.stdin : createReadStream(path, { highWaterMark: CHUNK_BYTES }))[
    Symbol.asyncIterator
  ]() as AsyncIterableIterator<Buffer>;
  const first = await source.next();
  if (first.done) return;
  const whole = async function* (): AsyncGenerator<Buffer> {
    yield first.value;
    yield* source;
  };
  const start = first.value.toString('latin1', 0, BINARY_MAGIC.length);
  if (start === BINARY_MAGIC) yield* convertBinary(path, traceCmd);
  else if (start.startsWith('\x1f\x8b'))
    yield* Readable.from(whole(), { objectMode: false }).compose(createGunzip({ chunkSize: CHUNK_BYTES }));
  else yield* whole();
}

function decoderFor(first: Buffer): (bytes: Buffer) => string {
  const encoding = encodingOf(first);
  const [narrow, wide] = [new StringDecoder(), new TextDecoder(encoding)];
  return encoding === 'utf-8' ? (bytes) => narrow.write(bytes) : (bytes) => wide.decode(bytes, { stream: true });
}

/** The lines of a trace in batches: text in any common encoding, gzip, or a trace.dat. `-` is standard input. */
export async function* linesOf(path: string, traceCmd: string | undefined): AsyncGenerator<string[]> {
  const splitter = new LineSplitter();
  let decode: ((bytes: Buffer) => string) | undefined;
  let endedInReturn = false;
  try {
    for await (const bytes of bytesOf(path, traceCmd)) {
      let text = decode ? decode(bytes) : (decode = decoderFor(bytes))(bytes).replace(/^\uFEFF+/, '');
      if (endedInReturn && text.startsWith('\n')) text = text.slice(1);
      endedInReturn = text.endsWith('\r');
      yield splitter.push(text.includes('\r') ? text.replace(/\r+\n?/g, '\n') : text);
    }
  } catch (error) {
    if (error instanceof UsageError || error instanceof Failure) throw error;
    throw new UsageError(
      `cannot read the trace ${path}: ${describeError(error)}; check ${error instanceof LineTooLong ? 'that it is a text trace' : 'the file'}`,
    );
  }
  yield splitter.end();
}
