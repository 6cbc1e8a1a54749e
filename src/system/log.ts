import pino from 'pino';
import { printable } from './text.js';

export interface Log {
  debug(fields: object, message: string): void;
  info(fields: object, message: string): void;
  warn(fields: object, message: string): void;
  error(fields: object, message: string): void;
}

/** Messages in words, as a command gives its errors. */
export function plainLog(level: string): Log {
  const least = pino.levels.values[level] ?? Infinity;
  const writer = (name: keyof Log, prefix: string) => (_: object, message: string) => {
    if ((pino.levels.values[name] ?? 0) >= least) console.error('%s', `powerexp: ${prefix}${printable(message)}`);
  };
  return {
    debug: writer('debug', ''),
    info: writer('info', ''),
    warn: writer('warn', 'warning: '),
    error: writer('error', ''),
  };
}

export async function createLog(level: string, format: 'pretty' | 'json' | 'plain' | undefined): Promise<Log> {
  if (format === 'plain') return plainLog(level);
  const pretty = format ? format === 'pretty' : process.stderr.isTTY;
  // A log that nobody reads any more must not stop the exporter.
  process.stderr.on('error', () => undefined);
  if (!pretty)
    return pino<never>({ level, base: null, formatters: { level: (label) => ({ level: label }) } }, process.stderr);
  const { default: prettify } = await import('pino-pretty');
  const colorize = process.stderr.isTTY === true && !process.env.NO_COLOR;
  return pino<never>(
    { level, base: null },
    prettify({ destination: process.stderr, hideObject: true, colorize, translateTime: 'SYS:HH:MM:ss' }),
  );
}

/** Logs a lasting problem once, and once more when it clears. */
export class ProblemLog {
  private current: string | undefined;

  constructor(
    private readonly log: Log,
    private readonly subject: string,
  ) {}

  failed(message: string): void {
    // A server's reason often holds a time or a count, which makes it no new problem.
    const problem = message.replace(/\d{4,}|\d+[:.]\d[\d:.]*/g, '');
    if (problem !== this.current) this.log.error({ subject: this.subject }, `${this.subject}: ${message}`);
    this.current = problem;
  }

  cleared(): void {
    if (this.current !== undefined) this.log.info({ subject: this.subject }, `${this.subject}: working again`);
    this.current = undefined;
  }
}

/** A log that holds its lines back until it is known which of them still apply. */
export function heldLog(log: Log): Log & { release(keeps: (fields: object) => boolean): void } {
  let held: [keyof Log, object, string][] | undefined = [];
  let keeps: (fields: object) => boolean = () => true;
  const writer = (level: keyof Log) => (fields: object, message: string) =>
    void (held ? held.push([level, fields, message]) : keeps(fields) && log[level](fields, message));
  return {
    debug: writer('debug'),
    info: writer('info'),
    warn: writer('warn'),
    error: writer('error'),
    release(filter) {
      const lines = held ?? [];
      [held, keeps] = [undefined, filter];
      for (const [level, fields, message] of lines) writer(level)(fields, message);
    },
  };
}
