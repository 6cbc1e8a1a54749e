import { basename } from 'node:path';
import { findProgram, platform } from '../../platform/index.js';
import { describeExit, streamProgram } from '../../system/child.js';
import { monotonicSeconds } from '../../system/clock.js';
import { blocked, present, ReadError, type CreateReader } from '../reader.js';
import type { CommandSettings } from './index.js';
import { Integrator } from './integrator.js';
import { layoutOf } from './layout.js';
import type { Row } from './rows.js';

export const create: CreateReader<CommandSettings> = ({ settings }) => {
  const [name, ...args] = settings['command.argv'] ?? [];
  const layout = layoutOf(settings);
  const flushSeconds = Math.min(1, settings.interval);
  const timeoutSeconds = settings['command.timeout'];
  return () => {
    if (!name) return blocked('unavailable', 'no program is configured', 'give --command.argv');
    const program = findProgram(name, /[/\\]/.test(name) ? name : undefined);
    if (!program)
      return blocked(
        'unavailable',
        `the program "${name}" was not found`,
        'give the program and each of its arguments as separate items of --command.argv; no shell splits them',
      );
    return present({
      // A meter may print as seldom as its timeout allows, and its figure stands until then.
      periodSeconds: timeoutSeconds / 3,
      timeoutSeconds,
      async stream(emit, signal) {
        const decoder = layout.decoder();
        const integrator = new Integrator(layout, settings, basename(program));
        let timer: NodeJS.Timeout | undefined;
        let flushedAt = -Infinity;
        const flush = (): void => {
          timer = undefined;
          const readings = integrator.flush((flushedAt = monotonicSeconds()));
          if (readings.length > 0) emit(readings);
        };
        const add = (rows: Row[]): void => {
          for (const row of rows) integrator.add(row, decoder.names());
          if (rows.length > 0)
            timer ??= setTimeout(flush, 1000 * Math.max(0, flushedAt + flushSeconds - monotonicSeconds()));
        };
        try {
          const exit = await streamProgram(
            await platform.boundToParent([program, ...args]),
            (chunk) => add(decoder.push(chunk)),
            signal,
            layout.encoding,
          );
          if (signal.aborted) return;
          add(decoder.end());
          const columns =
            decoder.names().length > 0 ? `; its columns are: ${decoder.names().slice(0, 20).join(', ')}` : '';
          throw new ReadError(
            'exited',
            `${name} ${describeExit(exit)}`,
            /not permitted|permission denied/i.test(exit.stderr)
              ? 'let its user open the device; for the service, install it again with --allow-device PATH'
              : `it must keep running and print a line for each sample${columns}`,
          );
        } finally {
          clearTimeout(timer);
          flush();
        }
      },
    });
  };
};
