import { printable } from './text.js';

const BAR_WIDTH = 24;

/** A bar on a terminal, and plain lines elsewhere. `line` is for when others write to the terminal too. */
export function progressReporter(): Record<'show' | 'line', (share: number, label: string) => void> & {
  clear(): void;
} {
  const { stderr } = process;
  const text = (share: number, label: string): string =>
    (stderr.isTTY ? `[${'#'.repeat(Math.round(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '.')}] ` : '') + printable(label);
  const line = (share: number, label: string): void => void stderr.write(`${text(share, label)}\n`);
  if (!stderr.isTTY) return { show: line, line, clear: () => undefined };
  return {
    show: (share, label) => void stderr.write(`\r\x1b[K${text(share, label)}`),
    line,
    clear: () => void stderr.write('\r\x1b[K'),
  };
}
