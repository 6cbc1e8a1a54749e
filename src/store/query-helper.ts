import { describeError } from '../system/errors.js';
import { dieWithParent } from '../system/self.js';
import { Calendar } from './calendar.js';
import { openToRead } from './database.js';
import { pageReportOn } from './query.js';
import type { PageQuestion } from './rows.js';

/** Answers the page's question in a process of its own, so that a long query holds up no scrape and keeps no memory. */
export function run(): void {
  dieWithParent();
  process.on('message', ({ path, view, zone, until }: PageQuestion) => {
    try {
      process.send?.({ format_version: 1, ...pageReportOn(openToRead(path), view, new Calendar(zone), until) });
    } catch (error) {
      process.send?.({ format_version: 1, error: `the store cannot be read: ${describeError(error)}` });
    }
  });
}
