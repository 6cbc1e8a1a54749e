import type { Assignment } from '../config/general.js';
import { matches } from '../energy/register.js';
import type { Sample } from './snapshot.js';

const MOST_NAMES = 20;

/** A warning for each `assign` rule that matches no sensor. */
export function unmatchedAssignments(rules: readonly Assignment[], { sensors }: Sample): string[] {
  return rules
    .filter((rule) => !sensors.some((sensor) => matches(rule, sensor)))
    .map((rule) => {
      const own = sensors.filter(({ reader }) => reader === rule.reader);
      const names = (own.length > 0 ? own : sensors)
        .slice(0, MOST_NAMES)
        .map(({ reader, device, domain }) => `${reader} "${device}" "${domain}"`);
      const known =
        names.length > 0 ? `by reader, device and domain there are: ${names.join(', ')}` : 'there is no power sensor';
      return `--assign ${JSON.stringify(rule)} matches no sensor; ${known}`;
    });
}
