import { within, type Clock } from '../../system/clock.js';
import { describeError, UsageError } from '../../system/errors.js';
import { httpRequest } from '../../system/http-client.js';
import { tryParseJson } from '../../system/json.js';
import { ProblemLog, type Log } from '../../system/log.js';
import { readSecret } from '../../system/user-files.js';
import type { RateSource } from './rate.js';
import { SERVICES, urlAt, type Slot } from './services.js';
import { factorOf } from './units.js';

export interface SupplierOptions {
  readonly flag: string;
  readonly url: string;
  readonly gives: 'price' | 'carbon';
  readonly range: readonly [number, number];
  readonly currency: string;
  readonly tokenFile: string | undefined;
  /** Turns the supplier's figure for a kWh into the user's. */
  readonly adjust: (value: number) => number;
  readonly request?: typeof httpRequest;
}

const TIMEOUT_SECONDS = 10;
const FIRST_ANSWER_SECONDS = 3;
const RETRY_SECONDS = { first: 30, longest: 3600 };
/** A list is asked for this long before it runs out, and at least this often, since an open-ended rate can end. */
const LIST_SECONDS = { ahead: 3600, longest: 12 * 3600 };
/** A service needs a moment to publish the figure of a new period. */
const PUBLISH_SECONDS = 2;
const KEPT = { seconds: 86_400, slots: 5000 };

/** The known slots with newer ones laid over them. */
function overlaid(known: readonly Slot[], newer: readonly Slot[], since: number): Slot[] {
  let slots = known.filter(({ end }) => end > since);
  for (const slot of newer.filter(({ end }) => end > since).slice(0, KEPT.slots)) {
    const outside = (each: Slot): Slot[] =>
      each.end <= slot.start || each.start >= slot.end
        ? [each]
        : [
            { ...each, end: slot.start },
            { ...each, start: slot.end },
          ].filter(({ start, end }) => start < end);
    slots = slots.some((each) => each.start < slot.end && each.end > slot.start) ? slots.flatMap(outside) : slots;
    slots.push(slot);
  }
  return slots.sort((a, b) => a.start - b.start).slice(0, KEPT.slots);
}

/** Rates from a URL, by the slot of time that each is for. A supplier that is down costs only the slots not yet known. */
export class SupplierRate implements RateSource {
  readAt: number | undefined;
  private slots: Slot[] = [];
  private readonly problems: ProblemLog;
  private readonly stop = new AbortController();
  /** The next request is due at a time of day, and never before a pause that no step of the clock can shorten. */
  private due = { unix: -Infinity, now: -Infinity };
  private retrySeconds = 0;
  private cancelTimer: (() => void) | undefined;

  constructor(
    private readonly options: SupplierOptions,
    private readonly clock: Clock,
    log: Log,
  ) {
    // The path and the query may hold a token, so only the host is named.
    this.problems = new ProblemLog(log, `${options.flag} ${urlAt(options.url, 0).origin}`);
  }

  /** Waits briefly for the first answer. Throws only where that shows a mistake in the settings. */
  async start(): Promise<void> {
    this.headers();
    let mistake: unknown;
    await within(
      FIRST_ANSWER_SECONDS,
      this.ask().then((error) => (mistake = error)),
    );
    if (!(mistake instanceof UsageError)) return;
    this.close();
    throw new UsageError(`${this.options.flag}: ${mistake.message}`);
  }

  at(time: number): number | undefined {
    return this.slots.find(({ start, end }) => start <= time && time < end)?.value;
  }

  nextChange(from: number, to: number): number {
    const slot = this.slots.find(({ end }) => end > from);
    return slot ? Math.min(to, slot.start > from ? slot.start : slot.end) : to;
  }

  /** A timer stands still in a suspend, and knows nothing of a step of the clock. */
  refresh(): void {
    const { clock, due } = this;
    const isAhead = due.unix - clock.unix() > 2 * LIST_SECONDS.longest;
    if (clock.now() >= due.now && (clock.unix() >= due.unix || isAhead)) void this.ask();
  }

  close(): void {
    this.stop.abort();
    this.cancelTimer?.();
  }

  /** The kind of service shows only in its answer, so a carbon token goes in both of the headers that are in use. */
  private headers(): Record<string, string> {
    const { tokenFile, gives } = this.options;
    const token = tokenFile && readSecret(tokenFile, 'token file');
    const headers = { accept: 'application/json', 'user-agent': `powerexp/${VERSION}` };
    return token
      ? { ...headers, authorization: `Bearer ${token}`, ...(gives === 'carbon' && { 'auth-token': token }) }
      : headers;
  }

  /** The end of the unbroken run of slots from this moment on. */
  private knownUntil(time: number): number {
    return this.slots.reduce((until, { start, end }) => (start <= until && end > until ? end : until), time);
  }

  /** Resolves to what went wrong, if anything did. */
  private async ask(): Promise<unknown> {
    this.cancelTimer?.();
    this.due = { unix: Infinity, now: Infinity };
    const outcome = { pause: 0 };
    try {
      const dueAt = await this.fetch(outcome);
      this.retrySeconds = 0;
      this.problems.cleared();
      this.plan(dueAt - this.clock.unix());
      return undefined;
    } catch (error) {
      if (this.stop.signal.aborted) return undefined;
      this.retrySeconds = Math.min(RETRY_SECONDS.longest, Math.max(RETRY_SECONDS.first, 2 * this.retrySeconds));
      this.problems.failed(
        `${describeError(error)}; the rates that are known stay in use, and it is asked again later`,
      );
      this.plan(Math.max(this.retrySeconds, outcome.pause), true);
      return error;
    }
  }

  private plan(seconds: number, isRetry = false): void {
    const { clock } = this;
    if (this.stop.signal.aborted) return;
    const wait = Math.min(LIST_SECONDS.longest, Math.max(1, seconds));
    this.due = { unix: clock.unix() + wait, now: clock.now() + (isRetry ? wait : Math.min(wait, RETRY_SECONDS.first)) };
    this.cancelTimer = clock.after(wait, () => void this.ask());
  }

  /** Resolves to when the supplier should be asked next. */
  private async fetch(outcome: { pause: number }): Promise<number> {
    const { gives, currency, adjust, range, request = httpRequest } = this.options;
    const now = this.clock.unix();
    const url = urlAt(
      this.options.url,
      Math.min(now + LIST_SECONDS.ahead, this.options.url.includes('{now}') ? now : this.knownUntil(now)),
    );
    const { status, headers, text } = await request(url, {
      headers: this.headers(),
      signal: this.stop.signal,
      timeoutSeconds: TIMEOUT_SECONDS,
    });
    outcome.pause = Number(headers['retry-after']) || 0;
    if (status === 401 || status === 403)
      throw new Error(`it answered ${status}; check the token in --${gives}.token-file`);
    if (status !== 200)
      throw new Error(status === 204 ? 'it has no figures for that day yet' : `it answered ${status}`);
    // The parser's own message would quote the answer, which may repeat the token.
    const answer = tryParseJson(text.replace(/^\uFEFF/, ''));
    if (answer === undefined) throw new Error('its answer is not JSON');
    const service = SERVICES.find((each) => each.fits(answer));
    if (!service)
      throw new Error(`its answer is not that of a known service (${SERVICES.map(({ name }) => name).join(', ')})`);
    if ((service.gives ?? gives) !== gives)
      throw new UsageError(
        `${service.name} gives ${gives === 'price' ? 'carbon intensity, not prices' : 'prices, not carbon intensity'}`,
      );
    const slots = service
      .slots(answer, now, url)
      .filter(({ start, end, value }) => start < end && Number.isFinite(value));
    if (slots.length === 0) throw new Error(`${service.name} has no figure at present`);
    const unit = service.unit?.(answer);
    const factor = unit === undefined ? 1 : factorOf(unit, gives, currency);
    const converted = slots.map((slot) => ({ ...slot, value: adjust(slot.value * factor) }));
    this.slots = overlaid(
      this.slots,
      converted.filter(({ value }) => value >= range[0] && value <= range[1]),
      now - KEPT.seconds,
    );
    if (this.at(now) === undefined)
      throw new Error(`${service.name} has no figure for the present time; check the URL and this machine's clock`);
    this.readAt = now;
    const [period, until] = [service.changesEvery?.(answer), this.knownUntil(now)];
    if (period) return Math.min(until, period * (Math.floor(now / period) + 1) + PUBLISH_SECONDS);
    return until - now > LIST_SECONDS.ahead + RETRY_SECONDS.first ? until - LIST_SECONDS.ahead : until;
  }
}
