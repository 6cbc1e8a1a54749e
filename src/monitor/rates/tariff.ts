import type { TariffPeriod } from '../../config/tariff.js';
import type { RateSource } from './rate.js';

/** Times are those of the wall clock, so a night is an hour longer or shorter when the clocks change. */
function holds({ from, to, days, months }: TariffPeriod, moment: Date): boolean {
  const minute = 60 * moment.getHours() + moment.getMinutes();
  if (from < to ? minute < from || minute >= to : minute < from && minute >= to) return false;
  // After midnight, a period still belongs to the day on which it began.
  const day = minute < from ? new Date(moment.getFullYear(), moment.getMonth(), moment.getDate() - 1, 12) : moment;
  return (days?.includes(day.getDay()) ?? true) && (months?.includes(day.getMonth()) ?? true);
}

/** The first period that matches wins, and `base` applies outside all of them. */
export function withTariff(periods: readonly TariffPeriod[], base: RateSource): RateSource {
  const periodAt = (time: number): TariffPeriod | undefined => {
    const moment = new Date(1000 * time);
    return periods.find((period) => holds(period, moment));
  };
  return {
    at: (time) => periodAt(time)?.price ?? base.at(time),
    nextChange(from, to) {
      const [end, first] = [base.nextChange?.(from, to) ?? to, periodAt(from)];
      for (let time = 60 * Math.floor(from / 60) + 60; time < end; time += 60)
        if (periodAt(time) !== first) return time;
      return end;
    },
    get readAt() {
      return base.readAt;
    },
    refresh: () => base.refresh?.(),
    close: () => base.close?.(),
  };
}

/** The mean of a rate over a period, and whether it held throughout. The mean is undefined if a part has no rate. */
export function meanRate(
  rate: RateSource,
  start: number,
  end: number,
): { mean: number | undefined; isSteady: boolean } {
  const first = rate.at(start);
  let [total, isSteady] = [0, true];
  for (let time = start; time < end;) {
    const [value, next] = [rate.at(time), rate.nextChange?.(time, end) ?? end];
    total += (value ?? NaN) * (next - time);
    isSteady &&= value === first;
    time = next;
  }
  return { mean: isSteady ? first : Number.isNaN(total) ? undefined : total / (end - start), isSteady };
}
