import { DateTime } from 'luxon';

export type Unit = 'hour' | 'day' | 'week' | 'month' | 'year';

export interface Period {
  readonly start: number;
  readonly end: number;
}

/** Local time, in Unix seconds. A day has 23 or 25 hours where the clocks change. */
export class Calendar {
  /** By default the zone is the system's. */
  constructor(private readonly zone?: string) {}

  /** The hour, day or month that holds a moment, or the one `back` such units before it. */
  periodOf(time: number, unit: Unit, back = 0): Period {
    const moment = this.at(time).minus({ [unit]: back });
    if (unit !== 'hour')
      return {
        start: moment.startOf(unit).toSeconds(),
        end: moment
          .startOf(unit)
          .plus({ [unit]: 1 })
          .startOf(unit)
          .toSeconds(),
      };
    // By the offset, since an hour's name comes twice in autumn.
    const offset = 60 * moment.offset;
    const start = Math.floor((moment.toSeconds() + offset) / 3600) * 3600 - offset;
    return { start, end: start + 3600 };
  }

  iso(time: number): string {
    return this.at(Math.floor(time)).toISO({ suppressMilliseconds: true }) ?? '';
  }

  /** A date, with or without a time. */
  parse(text: string): number | undefined {
    const moment = DateTime.fromISO(text.replace(' ', 'T'), { zone: this.zone });
    return /^\d{4}-\d\d/.test(text) && moment.isValid ? moment.toSeconds() : undefined;
  }

  private at(time: number): DateTime {
    // The locale is fixed, so that digits are ASCII and none has to be looked up.
    return DateTime.fromSeconds(time, { zone: this.zone, locale: 'en-US' });
  }
}
