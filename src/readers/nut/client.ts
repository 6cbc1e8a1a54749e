import { connect } from 'node:net';
import { addAbortSignal } from 'node:stream';
import { describeError } from '../../system/errors.js';
import { LineSplitter } from '../../system/lines.js';
import { ReadError } from '../reader.js';

const DEFAULT_PORT = 3493;
const MOST_LINES = 10_000;

const FIXES: Record<string, string> = {
  'UNKNOWN-UPS': 'check the name in --plug; "upsc -l HOST" lists them',
  'DATA-STALE': "check the UPS's cable and its driver",
  'DRIVER-NOT-CONNECTED': "start the UPS's driver",
};

/** The lines of one `LIST`, on a connection of its own. It never logs in, which would delay a shutdown. */
export async function listFrom(url: URL, what: string, signal: AbortSignal): Promise<string[]> {
  const socket = addAbortSignal(
    signal,
    connect(Number(url.port || DEFAULT_PORT), url.hostname.replace(/^\[|\]$/g, '')),
  );
  const [splitter, lines] = [new LineSplitter(), [] as string[]];
  socket.setEncoding('utf8').write(`LIST ${what}\nLOGOUT\n`);
  try {
    for await (const chunk of socket) {
      for (const line of splitter.push(chunk as string)) {
        if (line.startsWith('END LIST')) return lines;
        const code = /^ERR ([\w-]{1,40})/.exec(line)?.[1];
        if (code) throw new ReadError('unavailable', `upsd at ${url.host} answered ${code}`, FIXES[code]);
        if (lines.push(line) > MOST_LINES) throw new Error(`it sent more than ${MOST_LINES} lines`);
      }
    }
    throw new Error('it closed the connection in mid-answer');
  } catch (error) {
    throw error instanceof ReadError
      ? error
      : new ReadError(
          'io',
          `cannot read upsd at ${url.host}: ${describeError(error)}`,
          'check --plug, and LISTEN in upsd.conf',
        );
  } finally {
    socket.destroy();
  }
}
