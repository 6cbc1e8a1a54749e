import * as z from 'zod/mini';
import { decimal, parsed } from '../setting-types/types.js';

const DAYS = ['sunday', 'monday', 'tuesday', 'wednesday', 'thursday', 'friday', 'saturday'];
const MONTHS = 'january february march april may june july august september october november december'.split(' ');

/** Minutes since midnight. */
const timeOfDay = parsed("a time such as '05:30'", (input) => {
  const [, hours, minutes] = /^\s*(\d\d?):([0-5]\d)(?::00)?\s*$/.exec(typeof input === 'string' ? input : '') ?? [];
  const time = 60 * Number(hours) + Number(minutes);
  return time <= 1440 ? time % 1440 : undefined;
});

/** Names and ranges of them, as the numbers that `Date` uses. A range may run past the end, as `nov-mar` does. */
function namesOf(names: readonly string[], example: string) {
  const indexOf = (word: string): number => names.findIndex((name) => word.length >= 3 && name.startsWith(word));
  return parsed(`names such as ${example}`, (input) => {
    const numbers: number[] = [];
    for (const part of [input].flat().join(',').toLowerCase().split(',')) {
      const [first = -1, last = first, ...rest] = part.split(/[-–]/).map((word) => indexOf(word.trim()));
      if (first < 0 || last < 0 || rest.length > 0) return undefined;
      for (let step = 0; step <= (last - first + names.length) % names.length; step++)
        numbers.push((first + step) % names.length);
    }
    return numbers;
  });
}

export const tariffPeriod = z.strictObject({
  from: z.prefault(timeOfDay, '00:00'),
  to: z.prefault(timeOfDay, '00:00'),
  days: z.optional(namesOf(DAYS, 'mon-fri or sat,sun')),
  months: z.optional(namesOf(MONTHS, 'nov-mar or jun,jul')),
  price: decimal(-1e6, 1e6),
});
export type TariffPeriod = z.output<typeof tariffPeriod>;
