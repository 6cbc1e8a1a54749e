import { dirname } from 'node:path';
import type { HistoryRecorder } from '../../store/recorder.js';
import { VIEWS, type PageQuestion, type View } from '../../store/rows.js';
import { monotonicSeconds } from '../../system/clock.js';
import { selfCommand, spawnHelper } from '../../system/self.js';
import { dig } from '../../system/values.js';

interface Answer {
  readonly status: number;
  readonly body: string;
}

export type ReportAnswers = (query: Record<string, unknown>) => Promise<Answer>;

/** A query costs CPU, so an answer is reused, and whatever is asked the queries take a tenth of the time at most. */
const REUSE_SECONDS = 5;
const BUDGET = { share: 0.1, burstSeconds: 15 };
const MOST_WAITING = 8;
const LONGEST_QUERY_MS = 120_000;

const refusal = (status: number, error: string): Answer => ({
  status,
  body: JSON.stringify({ format_version: 1, error }),
});

function askHelper(question: PageQuestion): Promise<Answer> {
  return new Promise((resolve) => {
    // A large sort needs a folder, and in a container the store's may be the only one that can be written.
    const helper = spawnHelper(selfCommand(), 'query-store', { SQLITE_TMPDIR: dirname(question.path) });
    const limit = setTimeout(() => helper.kill('SIGKILL'), LONGEST_QUERY_MS);
    let answer = refusal(503, 'the query of the store did not finish');
    helper.once('message', (report) => {
      answer = { status: dig(report, 'error') === undefined ? 200 : 503, body: JSON.stringify(report) };
      helper.kill('SIGKILL');
    });
    helper.once('close', () => (clearTimeout(limit), resolve(answer)));
    helper.send(question, () => undefined);
  });
}

export function reportAnswers(store: HistoryRecorder): ReportAnswers {
  const kept = new Map<View, { zone: unknown; until: number; answer: Promise<Answer> }>();
  let paidUntil = -Infinity;
  let waiting = 0;
  let queue: Promise<unknown> = Promise.resolve();

  const query = async (view: View, zone: unknown): Promise<Answer> => {
    const startedAt = monotonicSeconds();
    store.write();
    const known = Intl.supportedValuesOf('timeZone')
      .concat('UTC')
      .find((name) => name === zone);
    const answer = await askHelper({ path: store.path, view, zone: known, until: Date.now() / 1000 });
    paidUntil = Math.max(paidUntil, startedAt) + (monotonicSeconds() - startedAt) / BUDGET.share;
    return answer;
  };

  return async ({ view: asked = 'week', zone }) => {
    const view = VIEWS.find((each) => each === asked);
    if (!view) return refusal(400, `view is one of ${VIEWS.join(', ')}`);
    const [last, now] = [kept.get(view), monotonicSeconds()];
    if (last && last.zone === zone && now < last.until) return last.answer;
    if (waiting >= MOST_WAITING || paidUntil - now > BUDGET.burstSeconds / BUDGET.share)
      return refusal(429, 'too many reports; ask again shortly');
    // One helper runs at a time, so that their memory does not add up.
    const entry = { zone, until: Infinity, answer: queue.then(() => query(view, zone)) };
    queue = entry.answer;
    kept.set(view, entry);
    waiting++;
    return entry.answer.finally(() => {
      waiting--;
      entry.until = monotonicSeconds() + REUSE_SECONDS;
    });
  };
}
