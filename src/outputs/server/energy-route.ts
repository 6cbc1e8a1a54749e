import type { EnergyUse, Mark } from '../../energy/marks.js';
import { ENERGY_FORMAT_VERSION, useAsJson } from '../../monitor/energy-json.js';
import type { Monitor } from '../../monitor/monitor.js';
import { MarkTokens } from './mark-token.js';

export type EnergyAnswers = (query: Record<string, unknown>) => Promise<{ status: number; body: object }>;

/** Finer readings of CPU power are a known side channel, which is why Linux keeps them from ordinary users. */
const READ_GAP_SECONDS = 0.1;
/** This is enough for a sensor that is read each second and gives a mean over a second. */
const LONGEST_WAIT_SECONDS = 2.5;
/** Sampled meters are read faster until this long after the last request. */
const FAST_SECONDS = 60;

const REFUSALS = {
  earlier: [410, 'that mark is from before the exporter was restarted; take a new one from /energy'],
  invalid: [400, 'that is not a mark; take one from /energy, and give it as /energy?since=MARK'],
  order: [400, 'the mark "until" must not be earlier than the mark "since"'],
} as const;

function refusal(kind: keyof typeof REFUSALS): { status: number; body: object } {
  const [status, error] = REFUSALS[kind];
  return { status, body: { format_version: ENERGY_FORMAT_VERSION, error } };
}

export function energyAnswers(monitor: Monitor): EnergyAnswers {
  const { sampler } = monitor;
  const { clock } = sampler;
  const tokens = new MarkTokens();
  let readAt = -Infinity;
  let nextRead: Promise<void> | undefined;
  let askedAt = 0;
  let leave: (() => void) | undefined;

  const readNow = (): Promise<void> => {
    [readAt, nextRead] = [clock.now(), undefined];
    return sampler.readForMark();
  };
  const waitSeconds = (): number => readAt + READ_GAP_SECONDS - clock.now();
  /** All clients share the next reading that is allowed. */
  const read = (): Promise<void> =>
    nextRead ??
    (waitSeconds() <= 0
      ? readNow()
      : (nextRead = new Promise<void>((due) => clock.after(waitSeconds(), due)).then(readNow)));

  monitor.subscribe(1, () => {
    if (clock.now() - askedAt < FAST_SECONDS) return;
    leave?.();
    leave = undefined;
  });

  /** A slow or late meter is not waited for. Its last seconds are extrapolated, which the uncertainty shows. */
  const isWorthWaiting = ({ awaited }: EnergyUse): boolean => {
    const { meterSeconds, averageSeconds, delaySeconds } = monitor.host();
    const isPrompt = meterSeconds <= Math.max(1, sampler.intervalSeconds) && averageSeconds + delaySeconds <= 1;
    return awaited.some((component) => component !== 'other' || isPrompt);
  };

  const finalUse = async (start: Mark, end: Mark): Promise<EnergyUse> => {
    let use = monitor.useBetween(start, end);
    while (isWorthWaiting(use) && clock.now() - end.at < LONGEST_WAIT_SECONDS) {
      await read();
      use = monitor.useBetween(start, end);
    }
    return use;
  };

  return async ({ since, until }) => {
    const [start, given] = [since, until].map((token) => (token === undefined ? undefined : tokens.decode(token)));
    if (typeof start === 'string') return refusal(start);
    if (typeof given === 'string') return refusal(given);
    if (given && (!start || given.at < start.at)) return refusal(start ? 'order' : 'invalid');
    leave ??= sampler.addViewer();
    // The mark is of the moment of the request. Where a reading must wait for its turn, the answer does not.
    const isDue = !nextRead && waitSeconds() <= 0;
    const reading = read();
    const time = (askedAt = clock.now());
    if (isDue) await reading;
    const end = given ?? monitor.mark(time);
    const use = start && (given ? monitor.useBetween(start, end) : await finalUse(start, end));
    const mark = tokens.encode(monitor.refine(end));
    return { status: 200, body: { format_version: ENERGY_FORMAT_VERSION, mark, ...(use && useAsJson(use)) } };
  };
}
