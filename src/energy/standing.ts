import type { SensorVerdict, Standing } from './amounts.js';
import { WHY_SET_ASIDE } from './belief.js';
import { Meter } from './meter.js';
import { Roster } from './roster.js';
import type { Counted } from './total.js';
import { Track } from './track.js';

/** A sensor's place in the total, and the reason in words. */
export function standingOf(track: Track, roster: Roster, counted: Counted, now: number): Standing {
  if (counted.has(track)) return { verdict: 'counted', why: undefined, setAside: undefined };
  const home = roster.homeOf(track);
  const say = (verdict: SensorVerdict, why: string): Standing => ({ verdict, why, setAside: undefined });
  if (!home) {
    const { inside, apart } = track.sensor;
    if (track.isAssigned) return say('left_out', 'assigned as none');
    if (inside) return say('inside', `inside ${inside}`);
    return apart ? say('left_out', apart) : say('unknown', 'what it measures is not known');
  }
  const isHeard = track.isLive(now);
  const ofMeter =
    home instanceof Meter && isHeard
      ? (home.belief.reason ?? (home.isPartial(now) ? 'partial' : undefined))
      : undefined;
  const setAside = track.doubtAt(now) ?? ofMeter;
  if (setAside) return { verdict: 'set_aside', why: WHY_SET_ASIDE[setAside], setAside };
  if (track.isResting(now)) return say('resting', 'asleep or at rest');
  if (!isHeard) return say('silent', 'gives no power figure');
  return say(
    'spare',
    home.role.estimated ? 'a model, and a better source counts' : 'a more trusted sensor measures the same',
  );
}
