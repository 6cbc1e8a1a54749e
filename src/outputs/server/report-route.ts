import { Calendar } from '../../store/calendar.js';
import type { HistoryRecorder } from '../../store/recorder.js';
import { pageReportOn } from '../../store/query.js';
import { VIEWS, type View } from '../../store/rows.js';
import { monotonicSeconds } from '../../system/clock.js';
import { describeError } from '../../system/errors.js';

export type ReportAnswers = (query: Record<string, unknown>) => { status: number; body: string };

/** A query holds up scrapes while it runs, so an answer is reused, and whatever is asked they take a tenth of the time at most. */
const REUSE_SECONDS = 5;
const BUDGET = { share: 0.1, burstSeconds: 2 };

const refusal = (status: number, error: string) => ({ status, body: JSON.stringify({ format_version: 1, error }) });

export function reportAnswers(store: HistoryRecorder): ReportAnswers {
  const kept = new Map<View, { zone: unknown; at: number; body: string }>();
  let paidUntil = -Infinity;
  return ({ view: asked = 'week', zone }) => {
    const view = VIEWS.find((each) => each === asked);
    if (!view) return refusal(400, `view is one of ${VIEWS.join(', ')}`);
    const [last, at] = [kept.get(view), monotonicSeconds()];
    if (last && last.zone === zone && at - last.at < REUSE_SECONDS) return { status: 200, body: last.body };
    if (paidUntil - at > BUDGET.burstSeconds / BUDGET.share) return refusal(429, 'too many reports; ask again shortly');
    try {
      // Only a known zone is handed on, since each is remembered for good.
      const calendar = new Calendar(
        Intl.supportedValuesOf('timeZone')
          .concat('UTC')
          .find((name) => name === zone),
      );
      const body = JSON.stringify({
        format_version: 1,
        ...pageReportOn(store.current(), view, calendar, Date.now() / 1000),
      });
      kept.set(view, { zone, at, body });
      return { status: 200, body };
    } catch (error) {
      return refusal(503, `the store cannot be read: ${describeError(error)}`);
    } finally {
      paidUntil = Math.max(paidUntil, at) + (monotonicSeconds() - at) / BUDGET.share;
    }
  };
}
