import { Option } from 'commander';
import type { RemoteOptions } from '../../app/exporter-client.js';
import { linesOf, plainLine, WatchScreen, type Focus } from '../../outputs/terminal/watch-view.js';
import { COMPONENTS, type Component } from '../../readers/reading.js';
import { integer } from '../../setting-types/types.js';
import type { Report } from '../../monitor/json.js';
import { explainNoReading } from '../../monitor/wording.js';
import { monotonicSeconds, sleep } from '../../system/clock.js';
import { Failure, UsageError } from '../../system/errors.js';
import { cleanLabel } from '../../system/text.js';
import { STANDARD_OUTPUT } from '../../system/user-files.js';
import type { Define } from '../define.js';
import { openFeed, type Feed } from '../../app/feed.js';
import { addRemoteOptions, addSettings, checked } from '../options.js';
import { openOutputs } from '../../app/outputs.js';
import { settingsWith } from '../../app/session.js';
import { print, stopSignal } from '../terminal.js';

interface Options extends Partial<RemoteOptions> {
  readonly numeric?: boolean;
  readonly component?: Component;
  readonly silent?: boolean;
  readonly count?: number;
}

/** `show` resolves to false when nobody is reading any more. */
interface View {
  show(next: Report | Failure): Promise<boolean>;
  close?(): void;
}

/** Joular Core's. */
const SHORT_FLAGS = { pid: '-p', app: '-a', csv: '-f', 'csv-overwrite': '-o', 'ring-buffer': '-r' };

function lineView(focus: Focus, numeric: boolean): View {
  let problem: string | undefined;
  const warn = (message: string | undefined): Promise<boolean> => {
    if (message && message !== problem) process.stderr.write(`powerexp: ${message}\n`);
    problem = message;
    return Promise.resolve(true);
  };
  return {
    async show(next) {
      if (next instanceof Failure) return warn(next.message);
      const watts = linesOf(next, focus)[0]?.watts ?? undefined;
      await warn(watts === undefined ? 'there is no reading at present' : undefined);
      if (numeric) return watts === undefined || print(watts.toFixed(2));
      return print(plainLine(next, focus));
    },
  };
}

function screenView(focus: Focus, quit: () => void): View {
  const { stdin, stdout } = process;
  const screen = new WatchScreen(focus, !process.env.NO_COLOR);
  const draw = (): void =>
    void stdout.write(`\x1b[H${screen.render(stdout.columns || 80, stdout.rows || 24).join('\x1b[K\r\n')}\x1b[K\x1b[J`);
  const close = (): void => {
    process.off('exit', close);
    stdout.off('resize', draw).write('\x1b[?25h\x1b[?1049l');
    if (stdin.isTTY) stdin.setRawMode(false);
  };
  process.on('exit', close);
  stdout.on('resize', draw).write('\x1b[?1049h\x1b[?25l');
  // In raw mode Ctrl-C and Ctrl-D are ordinary keys.
  if (stdin.isTTY)
    stdin.setRawMode(true).on('data', (keys) => ['q', 'Q', '\x03', '\x04'].some((key) => keys.includes(key)) && quit());
  return {
    show(next) {
      screen.update(next);
      draw();
      return Promise.resolve(true);
    },
    close,
  };
}

function checkFocus(report: Report, { component, targets }: Focus): void {
  if (report.components.length === 0) throw new Failure(explainNoReading(report));
  const missing = targets.find((name) => !report.targets.some(({ target }) => target === name));
  if (missing)
    throw new UsageError(`that exporter does not follow "${missing}"; start it with the same --pid or --app`);
  if (component && !report.components.some((entry) => entry.component === component))
    throw new Failure(`nothing measures the ${component} here; "powerexp doctor" shows why`);
}

async function follow(
  feed: Feed,
  first: Report,
  view: View,
  period: number,
  count: number,
  stop: AbortSignal,
): Promise<void> {
  let next: Report | Failure = first;
  for (let shown = 1, dueAt = monotonicSeconds(); (await view.show(next)) && shown < count; shown++) {
    dueAt = Math.max(dueAt + period, monotonicSeconds());
    await sleep(dueAt - monotonicSeconds(), stop);
    if (stop.aborted) return;
    next = await feed
      .read()
      .catch((error: unknown) => (error instanceof Failure ? error : Promise.reject(error as Error)));
  }
}

export const define: Define = (command) => {
  command
    .option('-i, --numeric', 'Print bare watts, one a line')
    .option('-s, --silent', 'Print nothing; only write the CSV or the ring buffer')
    .addOption(
      new Option('-c, --component <NAME>', 'Show one component, in the CSV too')
        .choices(COMPONENTS)
        .conflicts(['pid', 'app']),
    )
    .option('--count <N>', 'Stop after this many readings', checked(integer(1, 1e9)));
  addRemoteOptions(command);
  const given = addSettings(command, 'readers', (key) => key in SHORT_FLAGS, SHORT_FLAGS);
  command.action(async (options: Options) => {
    const asked = await given();
    const isSilent = options.silent === true || asked.get('csv')?.value === STANDARD_OUTPUT;
    const isScreen = process.stdout.isTTY && !options.numeric && !isSilent && process.env.TERM !== 'dumb';
    // The screen shows readers' problems itself, and a log line would tear it.
    const settings = settingsWith(asked, {
      interval: '1s',
      'log-level': isScreen ? 'silent' : 'warn',
      workloads: isScreen,
    });
    if (options.from && (settings.csv ?? settings['ring-buffer']))
      throw new UsageError(
        '--csv and --ring-buffer are written from local readers; give them to that exporter, or leave out --from',
      );
    const focus = {
      component: options.component,
      targets: [...settings.pid.map(String), ...settings.app.map(cleanLabel)],
    };
    const quit = new AbortController();
    stopSignal('SIGHUP').addEventListener('abort', () => quit.abort());
    const feed = await openFeed(settings, options, quit.signal, (session) =>
      openOutputs({ ...session, settings: { ...settings, 'vm-power-dir': undefined } }, options.component),
    );
    let view: View | undefined;
    try {
      const first = await feed.read();
      if (quit.signal.aborted) return;
      checkFocus(first, focus);
      view = isSilent
        ? { show: () => Promise.resolve(true) }
        : isScreen
          ? screenView(focus, () => quit.abort())
          : lineView(focus, options.numeric === true);
      await follow(feed, first, view, settings.interval, options.count ?? Infinity, quit.signal);
    } finally {
      view?.close?.();
      await feed.close();
    }
  });
};
