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
    if (message !== this.current) this.log.error({ subject: this.subject }, `${this.subject}: ${message}`);
    this.current = message;
  }

  cleared(): void {
    if (this.current !== undefined) this.log.info({ subject: this.subject }, `${this.subject}: working again`);
    this.current = undefined;
  }
}
